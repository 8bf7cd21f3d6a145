import { request as undiciRequest } from 'undici';
import { eventually } from './eventually';

export const DURABLE = '/runtime/webhooks/durabletask';

/** Talks to a node over HTTP, as a user would. `json` is serialised; `body` is sent as it is. */
export class ApiClient {
  url = '';
  defaultHeaders = {};

  async send(
    method,
    target,
    { json, body = json === undefined ? undefined : JSON.stringify(json), headers = {} } = {},
  ) {
    const url = target.startsWith('http') ? target : this.url + target;
    const reply = await undiciRequest(url, {
      method,
      body,
      headers: { ...this.defaultHeaders, ...headers },
      reset: true,
    });
    const text = await reply.body.text();
    const isJson = /json/.test(String(reply.headers['content-type']));
    return {
      status: reply.statusCode,
      headers: reply.headers,
      text,
      body: isJson && method !== 'HEAD' ? JSON.parse(text) : undefined,
    };
  }

  get(target, options?) {
    return this.send('GET', target, options);
  }

  post(target, json?, options = {}) {
    return this.send('POST', target, { json, ...options });
  }

  async start(workflow, id, input?) {
    const reply = await this.post(
      `/api/v1/workflows/${workflow}/instances?id=${encodeURIComponent(id)}`,
      input,
    );
    expect([reply.status, reply.body.TechnicalMessage]).toEqual([202, undefined]);
    return reply.body;
  }

  async command(id, verb, json?) {
    const reply = await this.post(`${instancePath(id)}/${verb}`, json);
    expect([reply.status, reply.text]).toEqual([204, '']);
  }

  raise(id, name, payload?) {
    return this.command(id, `events/${name}`, payload);
  }

  async show(id) {
    return (await this.get(instancePath(id))).body;
  }

  async history(id) {
    const events = [];
    let cursor = '';
    while (cursor !== null) {
      const { body } = await this.get(`${instancePath(id)}/history?limit=1000&cursor=${cursor}`);
      events.push(...body.items);
      cursor = body.cursor;
    }
    return events;
  }

  async eventTypes(id) {
    return (await this.history(id)).map(({ type }) => type);
  }

  /** Resolves to the instance once `holds` is true of it. */
  until(id, holds) {
    return eventually(async () => {
      const instance = await this.show(id);
      return instance.id !== undefined && holds(instance) && instance;
    }, `${id}: ${holds}`);
  }

  /** Resolves to the instance once it has finished or halted. */
  ended(id) {
    return this.until(id, ({ status }) => !['Pending', 'Running', 'Suspended'].includes(status));
  }

  async output(id) {
    const { status, error, output } = await this.ended(id);
    expect({ status, error }).toEqual({ status: 'Completed', error: null });
    return output;
  }
}

export function instancePath(id) {
  return `/api/v1/instances/${encodeURIComponent(id)}`;
}
