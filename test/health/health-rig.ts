import { once } from 'node:events';
import { simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';
import { afterTest } from '../support/cleanup';
import { eventually } from '../support/eventually';
import { startReceiver } from '../support/receiver';

export const CHECKER = '/api/v1/HealthChecker';
export const MINUTE = 60_000;

/**
 * Services on one real server, each under its name. `services[name]` may be changed at any time: `needs` holds names
 * or URLs, `status` and `message` are its Health, and `metas` or `health` answers in its place, as a receiver's does.
 */
export async function startServices(services) {
  const urlOf = (name) => (/^\w+$/.test(name) ? `${receiver.url}/${name}/api/v1/ServiceMetas` : name);
  const receiver = await startReceiver((call, response) => {
    const [, name, isHealth] = /^\/(\w+)\/api\/v1\/ServiceMetas\/?(Health)?/i.exec(call.path) ?? [];
    const service = services[name?.toLowerCase()];
    if (!service) return 404;
    const { needs = [], status = 0, message = 'OK', metas, health } = service;
    if (isHealth) {
      const Resources = [{ Resource: 'database', Status: status, Message: message }];
      const body = {
        Name: name,
        Timestamp: '2027-01-04T01:00:00+01:00',
        Status: status,
        Message: message,
        Resources,
      };
      return health ? health(call, response) : { body };
    }
    const Dependencies = needs.map((each) => ({ ServiceMetasUrl: urlOf(each) }));
    return metas ? metas(call, response) : { body: { TechnicalName: name, Dependencies } };
  });
  return {
    receiver,
    services,
    urlOf,
    metasCalls: (name) => receiver.to(`/${name}/api/v1/ServiceMetas`),
    healthCalls: (name) => receiver.to(`/${name}/api/v1/ServiceMetas/Health`),
  };
}

/** A real SMTP server on loopback. `refuse(stage, address)` may give a reply code, or a promise to wait for. */
export async function startMailServer(options = {}) {
  const mailbox = { mails: [], logins: [], refuse: () => undefined };
  const answer = async (done, ...what) => {
    const responseCode = await mailbox.refuse(...what);
    done(responseCode && Object.assign(new Error('Not now'), { responseCode }));
  };
  const server = new SMTPServer({
    authOptional: true,
    allowInsecureAuth: true,
    disableReverseLookup: true,
    closeTimeout: 1,
    disabledCommands: options.key ? [] : ['STARTTLS'],
    onConnect: (_session, done) => answer(done, 'connect'),
    onAuth({ username, password }, _session, done) {
      mailbox.logins.push([username, password]);
      void answer((error) => done(error, { user: username }), 'login', password);
    },
    onRcptTo: ({ address }, _session, done) => answer(done, 'recipient', address),
    async onData(stream, { envelope, secure }, done) {
      const mail = await simpleParser(stream);
      mailbox.mails.push({ ...mail, secure, recipients: envelope.rcptTo.map(({ address }) => address) });
      await answer(done, 'data');
    },
    ...options,
  });
  // A client that is killed resets its connection.
  server.on('error', () => undefined);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => new Promise((resolve) => server.close(resolve)));
  const { port } = server.server.address();
  return Object.assign(mailbox, {
    port,
    settings: { ToEmails: ['ops@example.test'], Smtp: { Host: '127.0.0.1', Port: port } },
    subjects: () => mailbox.mails.map(({ subject }) => subject),
    received: (count) => eventually(() => mailbox.mails.length >= count, `${count} mails`),
  });
}

export const putSettings = (node, json) => node.send('PUT', `${CHECKER}/Settings`, { json });
export const latestCheck = async (node) => (await node.get(`${CHECKER}/Checks/Latest`)).body;
export const noticesOf = async (node) => (await node.get(`${CHECKER}/Notices`)).body.items;

export async function configure(node, settings) {
  const reply = await putSettings(node, settings);
  expect([reply.status, reply.body.TechnicalMessage]).toEqual([200, undefined]);
  await node.settle?.();
  return reply.body;
}

export async function checkNow(node) {
  const reply = await node.post(`${CHECKER}/Checks`);
  expect(reply.status).toBe(200);
  return reply.body;
}
