import { once } from 'node:events';
import http from 'node:http';
import { workflow } from 'perdure';
import { afterTest } from '../support/cleanup';
import { eventually } from '../support/eventually';

export const AUDIT = '/api/v1/audit';

export const quick = workflow('quick', (ctx, input) => ctx.step('echo', () => input));
export const waiter = workflow('waiter', (ctx) => ctx.waitForEvent('go'));

/** As in "a 1 InstanceStarted". */
export const named = ({ subject, revision, type }) => `${subject} ${revision} ${type}`;

/** Every page, to the end of the log. */
export async function readAudit(node, query = '', after = '') {
  const events = [];
  for (let cursor = after; ;) {
    const { status, body } = await node.get(`${AUDIT}?${query}&after=${cursor}`);
    expect([status, body.TechnicalMessage]).toEqual([200, undefined]);
    if (body.items.length === 0) return Object.assign(events, { cursor: body.cursor });
    events.push(...body.items);
    cursor = body.cursor;
  }
}

/** A reader of server-sent events that keeps its last id, as a browser does. */
export async function openStream(node, query = '', lastEventId?) {
  const headers = {
    ...node.defaultHeaders,
    accept: 'text/event-stream',
    ...(lastEventId && { 'last-event-id': lastEventId }),
  };
  const request = http.get(`${node.url}${AUDIT}?${query}`, { headers, agent: false });
  afterTest(() => request.destroy());
  const [response] = await once(request, 'response');
  const stream = { response, events: [], lastEventId, isClosed: false, close: () => request.destroy() };
  let text = '';
  response
    .setEncoding('utf8')
    .on('error', () => undefined)
    .on('close', () => (stream.isClosed = true));
  response.on('data', (chunk) => {
    const messages = (text + chunk).split('\n\n');
    text = messages.pop();
    for (const message of messages) {
      stream.lastEventId = /^id: (.*)$/m.exec(message)?.[1] ?? stream.lastEventId;
      const data = /^data: (.*)$/m.exec(message)?.[1];
      if (data) stream.events.push(JSON.parse(data));
    }
  });
  return Object.assign(stream, {
    received: (count) => eventually(() => stream.events.length >= count, `${count} events`),
  });
}
