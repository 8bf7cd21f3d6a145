import { eventually } from '../support/eventually';
import { START_MS } from '../support/manual-clock';
import { startReceiver } from '../support/receiver';
import { startNode } from '../support/test-node';

export const REQUESTS = '/api/v1/Requests';

/** The instant at this many seconds after the test began. */
export const at = (seconds) => new Date(START_MS + seconds * 1000).toISOString();

/** Gives these replies in turn, and then 200. */
export function inTurn(...replies) {
  return () => replies.shift() ?? 200;
}

/** A node, a target, and ways to store and watch requests that POST to its /work. */
export async function requestRig(respond?, { workflows = [], ...options } = {}) {
  const node = await startNode(workflows, options);
  const target = await startReceiver(respond, node.clock);
  const definition = (Metadata?, fields?) => ({
    Method: 'POST',
    Url: `${target.url}/work`,
    Metadata,
    ...fields,
  });
  const response = async (id) => (await node.get(`${REQUESTS}/${id}/Response`)).body;
  return {
    node,
    target,
    definition,
    response,
    async store(Metadata?, fields?) {
      const { status, body } = await node.post(REQUESTS, definition(Metadata, fields));
      expect([status, body]).toEqual([200, expect.stringMatching(/^[\da-f]{32}$/)]);
      return body;
    },
    completed: (id) =>
      eventually(async () => {
        const body = await response(id);
        return body.Metadata.RequestHasCompleted && body;
      }, `${id} to complete`),
    /** Seconds since the test began. */
    timesOf: (path = '/work') => target.to(path).map(({ atMs }) => (atMs - START_MS) / 1000),
  };
}
