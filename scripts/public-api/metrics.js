/** Each metric of a real scrape, with its kind and the names of its labels. */
async function metricsReport({ read }) {
  const scrape = await read('/metrics');
  return Array.from(scrape.matchAll(/^# TYPE (\w+) (\w+)$/gm), ([, name, kind]) => {
    // A histogram's buckets have a label of Prometheus's own, and its count has the rest.
    const [, labels = ''] = new RegExp(`^${name}(?:_count)?\\{(.*)\\}`, 'm').exec(scrape) ?? [];
    const names = Array.from(labels.matchAll(/(\w+)="/g), ([, label]) => label);
    return `${name} ${kind}${names.length > 0 ? ` by ${names.sort().join(', ')}` : ''}`;
  }).sort();
}

module.exports = { metricsReport };
