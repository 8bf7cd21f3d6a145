import net from 'node:net';
import { nodeCalling, resumeRecorded } from '../support/recorded-histories';
import {
  CHECKER,
  configure,
  latestCheck,
  MINUTE,
  noticesOf,
  putSettings,
  startMailServer,
} from './health-rig';

const PublicationId = '7b0c3f5e-52a1-4c0e-9d57-0a6f1e2b8c44';
const SMTP_PORT = 2525;
const SETTINGS = {
  ServiceMetasUrls: ['http://api.test/ServiceMetas'],
  Notifications: {
    ToEmails: ['ops@example.test'],
    Smtp: { Host: 'mail.test', Port: SMTP_PORT, Security: 'None' },
    Event: { PublicationId },
  },
};
const EVENTS = {
  clients: [{ name: 'checker' }],
  events: [
    {
      ...{ entity: 'Health', event: 'Noticed', major: 1, minor: 0, contract: { Kind: 'string' } },
      publishers: [{ client: 'checker', publicationId: PublicationId }],
    },
  ],
};

const serviceThatIs =
  (Status) =>
  ({ path }) => {
    if (path.endsWith('/Health')) return Status === undefined ? undefined : { body: { Status } };
    return {
      body: { TechnicalName: 'api', Dependencies: [{ ServiceMetasUrl: 'http://db.test/ServiceMetas' }] },
    };
  };

/** A test double connects the recorded hosts to the servers of this run. */
function networkOf(receiver, mailbox) {
  const connect = ({ port }) => net.connect(port === SMTP_PORT ? mailbox.port : receiver.port, '127.0.0.1');
  return { resolve: async () => [], connect };
}

async function recording(status, mailRefusal) {
  const [{ node, receiver }, mailbox] = [await nodeCalling(serviceThatIs(status)), await startMailServer()];
  mailbox.refuse = () => mailRefusal;
  await node.restart({ network: networkOf(receiver, mailbox), publicUrl: 'http://perdure.test' });
  await node.send('PUT', '/api/v1/BusinessEvents/Configuration', { json: EVENTS });
  return { node, receiver };
}

async function resumed(name, seconds, play, status) {
  const { node, receiver } = await resumeRecorded(name, { seconds, play, respond: serviceThatIs(status) });
  const mailbox = await startMailServer();
  await node.restart({ network: networkOf(receiver, mailbox) });
  await node.pass(5 * MINUTE);
  return { node, mailbox };
}

const standingOf = async (node) =>
  (await noticesOf(node)).map(({ kind, channel, status }) => `${kind} ${channel} ${status}`).sort();

it('a recorded checker that is amid a check, with a call for the next, goes on', async () => {
  const play = async () => {
    const { node, receiver } = await recording(undefined, undefined);
    await putSettings(node, SETTINGS);
    await receiver.called(4);
    await node.post(`${CHECKER}/Checks?wait=0`);
    await node.settle({ stepsMayRun: true });
    return node;
  };
  const { node, mailbox } = await resumed('health-checking', 1, play, 2);
  const [asker] = (await node.get('/api/v1/instances?workflow=perdure.healthCheckNow')).body.items;
  expect(await node.output(asker.id)).toMatchObject({ id: 2, status: 2, services: [{}, {}] });
  expect(await standingOf(node)).toEqual(['FromOkToError email Completed', 'FromOkToError event Completed']);
  expect(mailbox.mails).toHaveLength(1);
});

it('a recorded checker that rests, with a mail that waits, goes on', async () => {
  const play = async () => {
    const { node } = await recording(2, 421);
    await configure(node, SETTINGS);
    await node.pass(MINUTE);
    return node;
  };
  const { node, mailbox } = await resumed('health-mail-waiting', 61, play, 0);
  expect(await latestCheck(node)).toMatchObject({ id: 7, status: 0 });
  expect(mailbox.subjects()).toEqual(
    ['Error', 'Ok'].map((status) => `Health check: ${status} for perdure (default)`),
  );
  expect((await standingOf(node)).filter((line) => line.endsWith('Completed'))).toHaveLength(4);
});
