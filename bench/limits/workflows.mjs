import { workflow } from 'perdure';

const BATCH_STEPS = 500;
const textOfBytes = (bytes) => 'x'.repeat(bytes - '""'.length);

export const echo = workflow('echo', (ctx, input) => input);
export const relay = workflow('relay', (ctx) => ctx.waitForEvent('go'));
export const keep = workflow('keep', async (ctx, input) => (await ctx.waitForEvent('go'), input));
export const hang = workflow('hang', (ctx) => ctx.step('hang', () => new Promise(() => undefined)));

export const produce = workflow('produce', async (ctx, { kind, bytes }) => {
  if (kind === 'output') return textOfBytes(bytes);
  if (kind === 'custom status') ctx.setStatus(textOfBytes(bytes));
  else await ctx.step('produce', () => textOfBytes(bytes));
  return true;
});

export const steps = workflow('steps', async (ctx, count) => {
  for (let done = 0; done < count; done += BATCH_STEPS)
    await Promise.all(Array.from({ length: BATCH_STEPS }, () => ctx.step('one', () => 1)));
  return count;
});

export const calls = workflow('calls', async (ctx, { url, count }) => {
  const replies = await Promise.all(Array.from({ length: count }, () => ctx.http({ url, timeout: '2m' })));
  return replies.filter(({ status }) => status === 200).length;
});
