import { DURABLE } from './api-client';
import { START_MS } from './manual-clock';
import { startReceiver } from './receiver';
import { startNode } from './test-node';

export function policy(Interval, MaxNumberOfAttempts, more = {}) {
  return { Interval, MaxRetryInterval: Interval, MaxNumberOfAttempts, BackoffCoefficient: 1, ...more };
}

export function webhook(Url, more = {}) {
  return { Url, HttpMethod: 'POST', RetryOptions: policy(1, 1), ...more };
}

/** A node, a receiver, and ways to set and watch a timer named "t" that calls /tick. */
export async function timerRig(respond?, options?) {
  const node = await startNode([], options);
  const receiver = await startReceiver(respond, node.clock);
  const definition = (fields) => ({ Name: 't', ...webhook(`${receiver.url}/tick`), ...fields });
  const send = (fields) =>
    node.post('CRON' in fields ? '/SetTimerByCRON' : '/SetTimerByRetry', definition(fields));
  return {
    node,
    receiver,
    definition,
    send,
    done: webhook(`${receiver.url}/done`),
    async set(fields) {
      const reply = await send(fields);
      expect([reply.status, reply.body.TechnicalMessage]).toEqual([202, undefined]);
      return reply.body;
    },
    status: async (id = 't') => (await node.get(`${DURABLE}/instances/${id}`)).body,
    /** Seconds since the test began. */
    timesOf: (path = '/tick') => receiver.to(path).map(({ atMs }) => (atMs - START_MS) / 1000),
  };
}
