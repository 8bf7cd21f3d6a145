import { RunOperationCommand } from '../../src/engine/entities/run-operation.handler';
import { CommandBus } from '@nestjs/cqrs';
import { CHECKS_KEPT, PROGRESS } from '../../src/features/health/checker/records';
import { eventually, gate } from '../support/eventually';
import { startNode } from '../support/test-node';
import { CHECKER, checkNow, configure, latestCheck, MINUTE, putSettings, startServices } from './health-rig';

async function checking(services, settings = {}, options = {}) {
  const [node, world] = [await startNode([], options), await startServices(services)];
  await configure(node, { ServiceMetasUrls: [world.urlOf('api')], ...settings });
  return { node, world };
}

const statusesOf = ({ services }) =>
  Object.fromEntries(services.map(({ name, health }) => [name, health.Status]));
const checked = (node, id = 1) =>
  eventually(async () => (await latestCheck(node)).id === id && latestCheck(node));

describe('the walk', () => {
  it('visits each service once, through cycles and every spelling of a URL', async () => {
    const node = await startNode();
    const world = await startServices({
      crm: { needs: ['api', 'crm', 'db'] },
      db: { status: 1, message: 'Slow' },
    });
    const crm = world.urlOf('crm');
    const spellings = [
      `${crm}/`,
      crm.toUpperCase(),
      `${crm}#top`,
      crm.replace('/api', '//./%61pi'),
      `${crm}?code=x`,
    ];
    world.services.api = { needs: ['crm', ...spellings, 'db'] };
    await configure(node, { ServiceMetasUrls: [world.urlOf('api'), `${world.urlOf('api')}/`] });
    const check = await latestCheck(node);
    expect(check).toMatchObject({ id: 1, status: 1, message: 'Slow', roots: [world.urlOf('api')] });
    expect(check.services.map(({ name, dependencies }) => [name, dependencies])).toEqual([
      ['api', ['crm', 'db'].map(world.urlOf)],
      ['crm', ['api', 'crm', 'db'].map(world.urlOf)],
      ['db', []],
    ]);
    expect(world.receiver.calls).toHaveLength(6);
  });

  it('reads Perdure itself, in both forms', async () => {
    const node = await startNode();
    await configure(node, {
      ServiceMetasUrls: ['', 'acme/prod/'].map((tenant) => `${node.url}/api/v1/${tenant}ServiceMetas`),
    });
    const { status, services } = await checked(node);
    expect([status, services.map(({ name }) => name)]).toEqual([0, ['Perdure', 'Perdure']]);
  });

  it.each([
    ['metas', (_call, response) => void response.destroy(), 2, /ServiceMetas failed: socket hang up/],
    ['metas', () => 401, 2, /was answered with 401/],
    ['metas', () => ({ body: '<html>private</html>' }), 2, /not a ServiceMetas\.$/],
    ['metas', () => ({ body: { TechnicalName: 'x', Dependencies: 'all' } }), 2, /not a ServiceMetas/],
    ['metas', () => ({ body: { technicalName: 'x', dependencies: null } }), 0, /^OK$/],
    [
      'metas',
      () => ({ body: { Dependencies: [null, { ServiceMetasUrl: 'ftp://x.test' }] } }),
      1,
      /2 without a valid/,
    ],
    ['health', () => ({ body: [] }), 2, /not a Health/],
    ['health', () => ({ body: { Status: 7 } }), 2, /not a Health/],
    ['health', () => ({ status: 202, headers: { location: '/x' } }), 2, /not a Health/],
    ['health', () => ({ body: { Status: 0, Message: 'x'.repeat(300_000) } }), 2, /over 256 KiB/],
    ['health', () => ({ body: { status: 'warning', message: 'Slow', resources: [7, {}] } }), 1, /^Slow$/],
    ['health', () => ({ status: 503, body: { Status: 2, Message: 'No disk' } }), 2, /^No disk$/],
    ['health', () => ({ status: 500, body: { Status: 0 } }), 2, /was answered with 500/],
  ])(
    'judges a %s reply, case %#, and checks the others all the same',
    async (route, answer, status, message) => {
      const { node } = await checking({ api: { needs: ['odd', 'db'] }, odd: { [route]: answer }, db: {} });
      const check = await latestCheck(node);
      expect(check.services.map(({ health }) => health.Status)).toEqual([0, status, 0]);
      expect(check.message).toMatch(message);
    },
  );

  it("keeps a service's text printable, and cuts it between characters", async () => {
    const { node } = await checking({
      api: { needs: ['db'], message: 'a\x00\x1b\u202e\ud800b\nc' },
      db: { message: `${'x'.repeat(499)}😀` },
    });
    expect((await latestCheck(node)).services.map(({ health }) => health.Message)).toEqual([
      'ab\nc',
      `${'x'.repeat(499)}…`,
    ]);
  });

  it('leaves out the data of a failing resource before the resource itself', async () => {
    const Resources = [
      { Resource: 'queue', Status: 0, Message: 'OK', SerializedData: '{}' },
      { Resource: 'db', Status: 2, Message: 'Down', SerializedData: '語'.repeat(4000) },
    ];
    const api = { health: () => ({ body: { Status: 2, Resources } }) };
    const { node } = await checking({ api }, {}, { limits: { payloadBytesMax: 32 * 1024 } });
    expect((await latestCheck(node)).services[0].health.Resources).toEqual([
      { Resource: 'db', Status: 2, Message: 'Down', SerializedData: '…' },
      Resources[0],
    ]);
  });

  it("gives a root's credentials to that root alone", async () => {
    const node = await startNode();
    const world = await startServices({ api: { needs: ['crm'] }, crm: { needs: ['api'] } });
    await configure(node, { ServiceMetasUrls: [`${world.urlOf('api').replace('//', '//me:pw@')}?code=k`] });
    expect(world.receiver.calls.map(({ path, headers }) => [path, headers.authorization]).sort()).toEqual([
      ['/api/api/v1/ServiceMetas/Health?code=k', 'Basic bWU6cHc='],
      ['/api/api/v1/ServiceMetas?code=k', 'Basic bWU6cHc='],
      ['/crm/api/v1/ServiceMetas', undefined],
      ['/crm/api/v1/ServiceMetas/Health', undefined],
    ]);
  });

  it('does not call a dependency that the guard denies', async () => {
    const needs = ['http://denied.test/ServiceMetas'];
    const network = { resolve: async () => [] };
    const { node } = await checking({ api: { needs } }, {}, { outboundDeny: ['denied.test'], network });
    expect((await latestCheck(node)).message).toContain('calls to denied.test are refused');
  });

  it.each([
    [2 * 1024 * 1024, 200],
    [32 * 1024, 4],
  ])(
    'keeps an endless tree of talkative services within a payload of %i bytes',
    async (payloadBytesMax, count) => {
      const Resources = Array.from({ length: 60 }, (_, n) => ({
        Resource: `r${n}`,
        Status: n === 59 ? 1 : 0,
        Message: 'é'.repeat(100),
      }));
      const service = (name) => ({
        needs: ['a', 'b', 'c'].map((letter) => name + letter),
        health: () => ({ body: { Status: 0, Resources } }),
      });
      const services = new Proxy({}, { get: (_, name) => (name === 'then' ? undefined : service(name)) });
      const { node } = await checking(services, {}, { limits: { payloadBytesMax } });
      await node.pass(MINUTE);
      const check = await latestCheck(node);
      expect([check.id, check.status, check.services.length]).toEqual([2, 1, count]);
      const { Message, Resources: kept } = check.services.at(-1).health;
      expect([Message, kept[0].Resource]).toEqual([
        expect.stringContaining('3 that the tree has no room for'),
        'r59',
      ]);
    },
  );
});

describe('time', () => {
  it.each([
    ['metas', {}, 5000, 2, /ServiceMetas got no reply within 5 s/],
    ['metas', { 'ServiceInformationRequest.MaxDelaySeconds': 9 }, 8000, 0, /OK/],
    ['health', {}, 5000, 0, /OK/],
    ['health', {}, 5001, 1, /took 5.001 s, which is over 5 s/],
    ['health', {}, 30_000, 2, /Health got no reply within 30 s/],
    ['health', { 'HealthRequest.WarningDelaySeconds': 0.5 }, 600, 1, /over 0.5 s/],
    ['health', { 'HealthRequest.MaxDelaySeconds': 2 }, 2000, 2, /within 2 s/],
  ])(
    'a %s call under %j that takes %i ms has status %i',
    async (route, settings, delayMs, status, message) => {
      const [node, asked, answer] = [await startNode(), gate(), gate()];
      const slow = () => (
        asked.open(),
        answer.opened.then(() => ({ body: { TechnicalName: 'api', Status: 0 } }))
      );
      const world = await startServices({ api: { [route]: slow } });
      await putSettings(node, { ServiceMetasUrls: [world.urlOf('api')], ...settings });
      await asked.opened;
      node.clock.jump(delayMs);
      answer.open();
      expect(await checked(node)).toMatchObject({ status, message: expect.stringMatching(message) });
    },
  );

  it("does not take its own downtime for a service's slowness", async () => {
    const node = await startNode();
    const world = await startServices({ api: { health: () => undefined } });
    await putSettings(node, { ServiceMetasUrls: [world.urlOf('api')] });
    await world.receiver.called(2);
    world.services.api = {};
    await node.restart({ downMs: 20_000 });
    expect((await checked(node)).status).toBe(0);
  });

  it('does not take its own start for a failure, when it watches itself', async () => {
    const node = await startNode();
    await configure(node, { ServiceMetasUrls: [`${node.url}/api/v1/ServiceMetas`] });
    for (const id of [2, 3]) {
      await node.restart({ downMs: 40 * MINUTE, port: Number(new URL(node.url).port) });
      expect(await checked(node, id)).toMatchObject({ status: 0, message: 'OK' });
    }
  });

  it('checks every minute, reads the tree every 30, and keeps each run short', async () => {
    const { node, world } = await checking({ api: {}, db: {} });
    world.services.api.needs = ['db'];
    await node.pass(15 * MINUTE);
    await node.restart();
    await node.pass(14 * MINUTE);
    expect([
      world.metasCalls('api').length,
      world.healthCalls('api').length,
      world.healthCalls('db').length,
    ]).toEqual([1, 30, 0]);
    await node.pass(MINUTE);
    expect(statusesOf(await latestCheck(node))).toEqual({ api: 0, db: 0 });
    const { revision, runRevision } = await node.show('@healthChecker:main');
    expect(revision - runRevision).toBeLessThan(30);
    expect((await node.get('/api/v1/instances')).body.items).toEqual([]);
  });

  it('caches no failure, and goes on checking what an unreachable service last needed', async () => {
    const { node, world } = await checking({ api: { needs: ['db'] }, db: {} });
    world.services.api.metas = () => 502;
    await node.pass(30 * MINUTE);
    expect(statusesOf(await latestCheck(node))).toEqual({ api: 2, db: 0 });
    world.services.api.metas = undefined;
    await node.pass(MINUTE);
    expect(statusesOf(await latestCheck(node))).toEqual({ api: 0, db: 0 });
  });

  it('reuses a result that is under 15 seconds old', async () => {
    const { node, world } = await checking({ api: {} });
    world.services.api.status = 2;
    await node.pass(14_999);
    expect(await checkNow(node)).toMatchObject({ id: 2, status: 0 });
    await node.pass(1);
    expect(await checkNow(node)).toMatchObject({ id: 3, status: 2 });
    expect(world.healthCalls('api')).toHaveLength(2);
  });

  it('answers a call for a check with one that began after it', async () => {
    const [node, answer] = [await startNode(), gate()];
    const world = await startServices({
      api: { health: () => answer.opened.then(() => ({ body: { Status: 0 } })) },
    });
    await putSettings(node, { ServiceMetasUrls: [world.urlOf('api')], RecentHealthMaxAgeInSeconds: 0 });
    await world.receiver.called(2);
    world.services.api = { status: 2 };
    const replies = await Promise.all([1, 2, 3].map(() => node.post(`${CHECKER}/Checks?wait=0`)));
    await node.settle({ stepsMayRun: true });
    answer.open();
    for (const { body } of replies)
      expect((await node.get(`${body.Location}&wait=60`)).body).toMatchObject({ id: 2, status: 2 });
  });
});

describe('results', () => {
  it('are listed newest first in pages, and read by id', async () => {
    const { node, world } = await checking({ api: {} });
    world.services.api.status = 2;
    await node.pass(2 * MINUTE);
    const list = async (query) => (await node.get(`${CHECKER}/Checks?limit=2&${query}`)).body;
    const first = await list('');
    expect(first.items.map(({ id, status }) => [id, status])).toEqual([
      [3, 2],
      [2, 2],
    ]);
    expect(await list(`cursor=${first.cursor}`)).toEqual({
      items: [{ id: 1, time: '2027-01-04T00:00:00.000Z', status: 0, message: 'OK' }],
      cursor: null,
    });
    expect((await node.get(`${CHECKER}/Checks/1`)).body.services[0].health).toMatchObject({
      Name: 'api',
      Status: 0,
    });
    for (const path of ['/4', '/0', '/x', '?cursor=x'])
      expect((await node.get(`${CHECKER}/Checks${path}`)).status).toBe(400);
  });

  it('give way to those a week later', async () => {
    const { node } = await checking({ api: {} });
    await node.pass(MINUTE);
    const weekLater = { latestCheckId: CHECKS_KEPT, told: {} };
    await node.provider(CommandBus).execute(new RunOperationCommand(PROGRESS, 'put', weekLater, 'test'));
    await node.pass(MINUTE);
    const ids = await Promise.all(
      [1, 2, CHECKS_KEPT + 1].map(async (id) => (await node.get(`${CHECKER}/Checks/${id}`)).body.id),
    );
    expect(ids).toEqual([undefined, 2, CHECKS_KEPT + 1]);
    expect((await node.get('/api/v1/entities?name=perdure.healthCheck')).body.items).toHaveLength(2);
  });

  it('outlive the retention of old runs', async () => {
    const { node } = await checking({ api: {} }, {}, { retentionMs: MINUTE });
    await node.pass(10 * MINUTE);
    expect([(await latestCheck(node)).id, (await node.get(`${CHECKER}/Checks/1`)).body.id]).toEqual([11, 1]);
    expect((await node.history('@healthChecker:main'))[0].revision).toBeGreaterThan(1);
  });
});
