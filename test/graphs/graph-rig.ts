import { eventually } from '../support/eventually';
import { START_MS } from '../support/manual-clock';
import { startReceiver } from '../support/receiver';
import { startNode } from '../support/test-node';

export const M = '/microflow/v1';
export const KEY = 'w@1.0';
export const DIAMOND = '1>2,3 2>4 3>4';
export const FAN = `1>2,3 2>4,5,6,7,8 3>9,10,11,12,13 ${[4, 5, 6, 7, 8, 9, 10, 11, 12, 13].map((n) => `${n}>14`).join(' ')}`;

/** Steps from edges such as "1>2,3 2>4". Each calls /{its number}; `settings` are by number, or under `all`. */
export function stepsOf(edges, settings = {}) {
  const children = new Map();
  for (const part of edges.split(' ')) {
    const [parent, ...listed] = part.split(/[>,]/).map(Number);
    children.set(parent, listed);
    for (const child of listed) if (!children.has(child)) children.set(child, []);
  }
  return [...children.keys()]
    .sort((a, b) => a - b)
    .map((n) => ({
      StepNumber: n,
      StepId: `my step ${n}`,
      SubSteps: children.get(n),
      CalloutUrl: `{api}/${n}`,
      ...settings.all,
      ...settings[n],
    }));
}

export function retries(DelaySeconds, MaxRetries, more = {}) {
  return { DelaySeconds, MaxRetries, BackoffCoefficient: 1, ...more };
}

export function expectStatus(reply, status) {
  expect([reply.status, reply.body?.TechnicalMessage]).toEqual([
    status,
    status < 400 ? undefined : expect.any(String),
  ]);
  return reply.body;
}

/** A node, a receiver, and ways to store, run and watch the workflow w@1.0. */
export async function graphRig(respond?, options?) {
  const node = await startNode([], options);
  return rigOn(node, await startReceiver(respond, node.clock));
}

export function rigOn(node, receiver) {
  const definition = (edges, settings?, more?) => ({
    WorkflowName: 'w',
    WorkflowVersion: '1.0',
    MergeFields: { api: receiver.url },
    Steps: stepsOf(edges, settings),
    ...more,
  });
  const rig = {
    node,
    receiver,
    definition,
    upsert: async (...parts) =>
      expectStatus(await node.post(`${M}/UpsertWorkflow`, definition(...parts)), 200),
    start: async (id = 'a', query = '', body?) =>
      expectStatus(await node.send('POST', `${M}/Start/${KEY}/${id}${query}`, { body }), 202),
    /** Resolves to the output. */
    async run(...parts) {
      await rig.upsert(...parts);
      await rig.start();
      return node.output('a');
    },
    /** Lets it get as far as it can with no time passing. */
    async begin(...parts) {
      await rig.upsert(...parts);
      await rig.start();
      await node.settle();
    },
    get: async (path) => expectStatus(await node.get(`${M}/${path}`), 200),
    statusOf: async (target, options?) =>
      (await node.get(target.startsWith('http') ? target : `${M}/${target}`, options)).status,
    set: (stepNumber, properties) =>
      node.send('PUT', `${M}/SetStepProperties/${KEY}/${stepNumber}`, {
        json: Object.entries(properties).map(([Key, Value]) => ({ Key, Value })),
      }),
    logs: async (id = 'a') => (await rig.get(`GetStepLogs/${id}?limit=1000`)).items,
    /** The numbers of the steps that have called, in order. */
    called: () => receiver.calls.map(({ path }) => parseInt(path.slice(1))),
    seconds: () => receiver.calls.map(({ atMs }) => (atMs - START_MS) / 1000),
    sent: (stepNumber) => receiver.to(`/${stepNumber}`).map(({ body }) => JSON.parse(body)),
    /** The envelope of a step's first or later call, once it has come. */
    envelope: (stepNumber, index = 0) =>
      eventually(() => rig.sent(stepNumber)[index], `a call of step ${stepNumber}`),
    outcomes: async (id = 'a') => outcomesOf(await node.output(id)),
  };
  return rig;
}

/** As in "1 Succeeded, 2 Skipped", by number. */
export function outcomesOf({ steps }) {
  return steps
    .toSorted((a, b) => a.stepNumber - b.stepNumber)
    .map(({ stepNumber, outcome }) => `${stepNumber} ${outcome}`)
    .join(', ');
}

/** A receiver's behaviour: calls to these steps are held until the test lets each go. */
export function holding(...stepNumbers) {
  const held = [];
  const respond = ({ path }) =>
    stepNumbers.includes(parseInt(path.slice(1))) ? new Promise((release) => held.push(release)) : 200;
  return {
    held,
    respond,
    release: async (answer = 200) => (await eventually(() => held.shift(), 'a held call'))(answer),
  };
}
