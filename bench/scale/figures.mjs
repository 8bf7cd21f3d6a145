// What a trial reports. A label is the same at either size. A figure that could not be measured misses its target.

export function figure(label, value) {
  const digits = Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 };
  return { label, text: value.toLocaleString('en', digits) };
}

export function under(limit, label, value) {
  return { ...figure(label, value), target: `under ${limit}`, isMissed: !(value < limit) };
}

export function over(limit, label, value) {
  return { ...figure(label, value), target: `over ${limit}`, isMissed: !(value > limit) };
}

export function percentile(values, percent) {
  return values.toSorted((a, b) => a - b)[Math.ceil((values.length * percent) / 100) - 1] ?? NaN;
}

export function spreadOf(label, valuesMs, p99TargetMs) {
  return [
    figure(`${label}, median; ms`, percentile(valuesMs, 50)),
    under(p99TargetMs, `${label}, p99; ms`, percentile(valuesMs, 99)),
  ];
}

export async function millisecondsOf(work) {
  const startMs = performance.now();
  await work();
  return performance.now() - startMs;
}

/** Markdown, with a row for each figure and a column for each size. */
export function tableOf(results, sizes) {
  const rows = new Map();
  for (const { trial, label, size, text, target = '', isMissed } of results) {
    const row = rows.get(trial + label) ?? [`\`${trial}\``, label, ...sizes.map(() => ''), target];
    row[2 + sizes.indexOf(size)] = isMissed ? `**${text}, missed**` : text;
    rows.set(trial + label, row);
  }
  const heading = ['Trial', 'Figure', ...sizes, 'Target'];
  const widths = heading.map((_, column) =>
    Math.max(...[heading, ...rows.values()].map((row) => row[column].length)),
  );
  return [heading, widths.map((width) => '-'.repeat(width)), ...rows.values()]
    .map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`)
    .join('\n');
}
