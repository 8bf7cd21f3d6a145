import { workflow } from 'perdure';

const enter = (ctx) => ctx.lock('bench', () => ctx.step('work', () => 1));

export const holder = workflow('holder', (ctx) => ctx.lock('bench', () => ctx.waitForEvent('release')));
export const waiter = workflow('waiter', enter);
export const branches = workflow('branches', async (ctx, count) => {
  await Promise.all(Array.from({ length: count }, () => enter(ctx)));
});
