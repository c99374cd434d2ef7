// An axis gives at most about `most` ticks, as [place, label], and names any place on it.

const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600];

function multiples(start, end, step) {
  const first = Math.ceil(start / step - 1e-9);
  const count = clamp(Math.floor(end / step + 1e-9) - first + 1, 0, 200);
  return Array.from({ length: count }, (_, i) => (first + i) * step);
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => power * factor >= least * 0.999);
}

const numberAxis = {
  ticks: (start, end, most) =>
    multiples(start, end, roundStep((end - start) / most)).map((x) => [x, numberText(x, 6)]),
  name: (x) => numberText(x),
};

const clockAxis = {
  ticks(start, end, most) {
    const least = (end - start) / most;
    const step = CLOCK_STEPS.find((step) => step >= least) ?? DAY * Math.ceil(least / DAY);
    const label = (x) => (step >= DAY ? dayText(x / DAY) : clockText(x, step < 60));
    return multiples(start, end, step).map((x) => [x, label(x)]);
  },
  name: (x) => clockText(x),
};

const calendarAxis = {
  ticks(start, end, most) {
    const least = (end - start) / most;
    const days = [1, 2, 3, 7, 14].find((step) => step >= least);
    if (days) return multiples(start, end, days).map((day) => [day, dayText(day)]);
    const months = [1, 2, 3, 6, 12, 24, 60].find((step) => step * 30.5 >= least) ?? 120;
    return multiples(start / 30.437 - 1, end / 30.437 + 1, months)
      .map((month) => {
        const date = new Date(Date.UTC(1970, month));
        const year = date.getUTCFullYear();
        return [
          date / 1000 / DAY,
          months < 12 ? `${MONTHS[date.getUTCMonth()]} ${year}` : `${year}`,
        ];
      })
      .filter(([day]) => day >= start && day <= end);
  },
  name: (day) => `${dayText(Math.round(day))} ${new Date(day * DAY * 1000).getUTCFullYear()}`,
};

function namesAxis(names) {
  const name = (x) => names[clamp(Math.round(x), 0, names.length - 1)];
  const short = (text) => (text.length > 11 ? `${text.slice(0, 4)}…${text.slice(-6)}` : text);
  return {
    ticks: (start, end, most) =>
      multiples(start, end, Math.ceil((end - start) / most)).map((x) => [x, short(name(x))]),
    name,
  };
}
