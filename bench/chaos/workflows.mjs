import { entity, workflow } from 'perdure';

export const counter = entity({
  name: 'counter',
  initial: () => ({ count: 0 }),
  operations: {
    get: (self) => self.state.count,
    set: (self, count) => (self.state.count = count),
    increment: (self) => (self.state.count += 1),
  },
});

export const double = workflow('double', (ctx, number) => ctx.step('double', () => number * 2));

export const order = workflow('order', async (ctx, { url, number }) => {
  await Promise.all(['a', 'b'].map((part) => ctx.http({ method: 'POST', url: `${url}/${part}` })));
  await ctx.sleep(200);
  const doubled = await ctx.child(double, number);
  return doubled + (await ctx.waitForEvent('approved'));
});

// Reads, calls out and writes back, so two holders at once would lose an increment.
export const locked = workflow('locked', (ctx, { url, key }) =>
  ctx.lock(key, async () => {
    const count = await ctx.entity(counter, key).call('get');
    await ctx.http({ method: 'POST', url });
    return ctx.entity(counter, key).call('set', count + 1);
  }),
);
