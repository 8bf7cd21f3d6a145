import { workflow } from 'perdure';

/** Its step tells the driver which process runs it, and lasts for as long as the driver holds the call. */
export const held = workflow('held', (ctx, url) => ctx.http({ url: `${url}/${process.pid}`, name: 'held' }));
