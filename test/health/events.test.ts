import { bodiesOf, eventsRig } from '../business-events/events-rig';
import { configure, MINUTE, noticesOf, startMailServer, startServices } from './health-rig';

const PublicationId = '7b0c3f5e-52a1-4c0e-9d57-0a6f1e2b8c44';

async function publishing() {
  const rig = await eventsRig();
  const [world, mailbox] = [
    await startServices({ api: { status: 2, message: '<No> disk' } }),
    await startMailServer(),
  ];
  const contract = { Kind: 'string', CheckId: 'int' };
  const declare = () =>
    rig.configure({
      ...{ entity: 'Health', event: 'Noticed', major: 1, minor: 0, contract },
      publishers: [{ client: 'crm', publicationId: PublicationId }],
      subscriptions: [rig.to('erp')],
    });
  const start = (others = {}) =>
    configure(rig.node, {
      ServiceMetasUrls: [world.urlOf('api')],
      Notifications: { ...mailbox.settings, Event: { PublicationId } },
      ...others,
    });
  return { node: rig.node, world, mailbox, declare, start, delivered: () => bodiesOf(rig.receiver.calls) };
}

it('publishes each kind of notice once, through restarts and while mail is down', async () => {
  const { node, world, mailbox, declare, start, delivered } = await publishing();
  mailbox.refuse = () => 421;
  await declare();
  await start({ ServiceAliveIntervalInMinutes: 720 });
  await node.restart();
  await node.pass(15 * MINUTE);
  world.services.api.status = 0;
  await node.restart();
  await node.pass(2 * MINUTE);
  expect(
    delivered()
      .map(({ CheckId, Kind }) => `${CheckId} ${Kind}`)
      .sort(),
  ).toEqual(['1 FromOkToError', '1 ServiceAlive', '16 StillError', '17 FromErrorToOk']);
  const { MetaData, ...payload } = delivered().find(({ Kind }) => Kind === 'FromOkToError');
  expect(payload).toEqual({
    Kind: 'FromOkToError',
    Tenant: 'perdure (default)',
    Subject: 'Health check: Error for perdure (default)',
    Status: 'Error',
    Message: '<No> disk',
    CheckId: 1,
    CheckedAt: '2027-01-04T00:00:00.000Z',
    Url: expect.stringMatching(/\/HealthChecker\/Checks\/1\?code=[\w-]{43}$/),
    Services: [{ ServiceMetasUrl: world.urlOf('api'), Name: 'api', Status: 'Error', Message: '<No> disk' }],
  });
  expect(await noticesOf(node)).toContainEqual(
    expect.objectContaining({ kind: 'FromOkToError', channel: 'event', messageId: MetaData.MessageId }),
  );
});

it('fails a notice whose publication is unknown, mails it all the same, and publishes it on a retry', async () => {
  const { node, mailbox, declare, start, delivered } = await publishing();
  await start();
  const notice = (await noticesOf(node)).find(({ channel }) => channel === 'event');
  expect(notice).toMatchObject({ status: 'Failed', error: expect.stringContaining(PublicationId) });
  await declare();
  await node.command(notice.instanceId, 'retry');
  await node.pass(MINUTE);
  expect([delivered().map(({ Kind }) => Kind), mailbox.mails.length]).toEqual([['FromOkToError'], 1]);
});
