import { startReceiver } from '../support/receiver';
import { startNode } from '../support/test-node';

export const EVENTS = '/api/v1/BusinessEvents';
export const TENANT = '/api/v1/acme/prod';
export const PERSON = `${EVENTS}/Publications/Person/Created/1/0`;
export const bearer = (key) => ({ headers: { authorization: `Bearer ${key}` } });
export const bodiesOf = (calls) => calls.map(({ body }) => JSON.parse(body));

export function personEvent(changes = {}) {
  const event = { entity: 'Person', event: 'Created', major: 1, minor: 0 };
  return { ...event, contract: { Name: 'string' }, publishers: ['crm'], subscriptions: [], ...changes };
}

export const CLIENTS = [{ name: 'crm' }, { name: 'erp' }, { name: 'web', dynamicRegistration: true }];

export function rigOf(node, receiver) {
  const put = (json, query = '') => node.send('PUT', `${EVENTS}/Configuration${query}`, { json });
  return {
    node,
    receiver,
    put,
    /** A subscription to the receiver, at the path of the client's name. */
    to: (client, changes = {}) => ({ client, url: `${receiver.url}/${client}`, ...changes }),
    async configure(events, clients = CLIENTS) {
      const { status, body } = await put({ clients, events: [events].flat() });
      expect([status, body.TechnicalMessage]).toEqual([200, undefined]);
      return body;
    },
    async publish(payload = { Name: 'Ada' }, path = PERSON, options = {}) {
      const { status, body } = await node.post(path, payload, options);
      expect([status, body.TechnicalMessage]).toEqual([200, undefined]);
      return body.messageId;
    },
    deliveries: async (query = '') => (await node.get(`${EVENTS}/Deliveries?${query}`)).body.items,
  };
}

export async function eventsRig(respond?, { workflows = [], ...options } = {}) {
  const node = await startNode(workflows, options);
  return rigOf(node, await startReceiver(respond, node.clock));
}

/** The message of a reply that must be a refusal. */
export async function refusalOf(replying, status = 400) {
  const reply = await replying;
  expect([reply.status, reply.text]).toEqual([status, expect.stringContaining('TechnicalMessage')]);
  return reply.body.TechnicalMessage;
}
