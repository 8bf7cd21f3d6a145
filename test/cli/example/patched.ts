import { workflow } from 'perdure';

export const order = workflow('order', async (ctx, { item }: { item: string }) => {
  await ctx.step('reserve', () => `${item} is put aside`);
  if (ctx.patched('fraud')) await ctx.step('check fraud', () => false);
  const price = await ctx.step('charge', () => 12);
  const courier = await ctx.waitForEvent<string>('collected');
  return { price, courier };
});
