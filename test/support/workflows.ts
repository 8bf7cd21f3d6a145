import { startNode } from './test-node';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;

/** An instance that stays loaded, and one that is replayed after every event, must behave alike. */
export const CACHES = [5000, 0];

export const range = (length) => Array.from({ length }, (_, index) => index);

export const fail =
  (message = 'broken', fields = {}) =>
  () =>
    Promise.reject(Object.assign(new Error(message), fields));

/** Starts the first workflow as "a", and lets it get as far as it can. */
export async function running(workflows, options = {}, input?) {
  const node = await startNode(workflows, options);
  await node.start(workflows[0].name, 'a', input);
  await node.settle({ stepsMayRun: options.stepsMayRun });
  return node;
}
