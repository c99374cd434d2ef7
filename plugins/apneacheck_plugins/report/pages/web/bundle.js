// Unpacks what bundle.py packed.

async function readBundle(section) {
  const [outline, bytes] = await Promise.all(
    ["[data-outline]", "[data-numbers]"].map((name) => inflate(section.querySelector(name))),
  );
  return JSON.parse(new TextDecoder().decode(outline), (_, value) => {
    if (Array.isArray(value?.packed)) return withGaps(unpack(bytes, ...value.packed), value.gaps);
    return Array.isArray(value?.parts) ? withTimes(value) : value;
  });
}

async function inflate(element) {
  const text = atob(element.textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

function unpack(bytes, offset, count, width, origin, step) {
  const values = new Float64Array(count);
  for (let i = 0, level = 0; i < count; i++) {
    let coded = 0;
    for (let byte = 0; byte < width; byte++)
      coded |= bytes[offset + byte * count + i] << (8 * byte);
    level += (coded >>> 1) ^ -(coded & 1);
    const value = origin + level * step;
    values[i] = Math.abs(value) < step / 1000 ? 0 : value;
  }
  return values;
}

function withGaps(values, gaps) {
  let next = 0;
  return gaps ? gaps.map((isGap) => (isGap ? NaN : values[next++])) : values;
}

// A signal comes as evenly spaced parts. It gets a time for each sample and a NaN after each part.
function withTimes({ parts, y: samples, ...layer }) {
  const x = new Float64Array(samples.length + parts.length);
  const y = new Float32Array(x.length);
  let read = 0;
  let written = 0;
  for (const [start, rate, count] of parts) {
    y.set(samples.subarray(read, (read += count)), written);
    for (let i = 0; i < count; i++) x[written++] = start + i / rate;
    x[written] = x[written - 1];
    y[written++] = NaN;
  }
  return { ...layer, x, y, spacing: 1 / parts[0][1], isSignal: true };
}
