// The example of docs/client.md.
import { PerdureClient, workflow } from 'perdure';

export const quote = workflow('quote', async (ctx, { amount }: { amount: number }) => {
  const approver = amount > 1000 ? await ctx.waitForEvent<string>('approved') : null;
  return { total: amount * 1.25, approver };
});

export async function askForQuotes(url: string, apiKey: string) {
  const perdure = new PerdureClient({ url, apiKey });
  const small = await perdure.run(quote, { amount: 40 });

  const handle = await perdure.start(quote, { amount: 4000 }, { id: 'quote-7' });
  await handle.raise('approved', 'Ada');
  const large = await handle.result({ timeout: '5m' });
  return [small.total, large.approver];
}
