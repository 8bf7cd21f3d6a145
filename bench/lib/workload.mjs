/** The one workflow that every engine runs. Step i returns i, and the driver checks the sum. */
export async function sumOfSteps({ steps, parallel }, step, all = (promises) => Promise.all(promises)) {
  if (parallel) {
    const results = await all(Array.from({ length: steps }, (_, i) => step(`s${i}`, async () => i)));
    return results.reduce((sum, result) => sum + result, 0);
  }
  let sum = 0;
  for (let i = 0; i < steps; i++) sum += await step(`s${i}`, async () => i);
  return sum;
}
