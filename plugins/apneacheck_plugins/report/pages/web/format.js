// Numbers and times as text. Times are wall-clock seconds, so they are read as UTC.

const DAY = 86400;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

function clockText(seconds, withSeconds = true) {
  return new Date(seconds * 1000).toISOString().slice(11, withSeconds ? 19 : 16);
}

function dayText(day) {
  const date = new Date(day * DAY * 1000);
  return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
}

function numberText(value, digits = 3) {
  return String(Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(digits)));
}

function amountText(value, unit) {
  return `${numberText(value)} ${unit === "/h" ? "per hour" : (unit ?? "")}`.trim();
}
