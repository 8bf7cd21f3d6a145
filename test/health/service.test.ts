import { PerdureHealth, PerdureModule } from '../../src/nest';
import { OwnService } from '../../src/features/health/service/own-service';
import { Projections } from '../../src/projections/projections';
import { startHost } from '../nest/host';
import { temporaryDirectory } from '../support/cleanup';
import { eventually, gate } from '../support/eventually';
import { PerdureProcess, runPerdure } from '../support/perdure-process';
import { startNode } from '../support/test-node';
import { Crm, CrmHealth } from './example';

const METAS = '/api/v1/ServiceMetas';
const ACME = { organization: 'acme', environment: 'prod' };
const healthOf = async (node, tenant = '') => (await node.get(`/api/v1/${tenant}ServiceMetas/Health`)).body;
const ownResources = ({ Resources }) =>
  Resources.filter(({ Resource }) => !['store', 'projections', 'wake-ups', 'cluster'].includes(Resource));

async function nodeWith(probes = {}, options = {}) {
  const service = new OwnService();
  for (const [name, probe] of Object.entries(probes)) service.probes.add(name, probe);
  return { node: await startNode([], { service, ...options }), service };
}

it('lists the dependencies of the flag or its environment twin', async () => {
  const [a, b] = ['a', 'b'].map((name) => `http://${name}.test/api/v1/ServiceMetas`);
  const byFlag = await new PerdureProcess().serve(['--dependencies', a, '--dependencies', b]);
  const byTwin = await new PerdureProcess().serve([], { PERDURE_DEPENDENCIES: `${a}, ${b}` });
  for (const node of [byFlag, byTwin])
    expect((await node.get(METAS)).body.Dependencies).toEqual([
      { ServiceMetasUrl: a },
      { ServiceMetasUrl: b },
    ]);
});

it('does not start with a dependency whose secret it would show to anyone', async () => {
  const run = runPerdure(
    ['serve', '--port', '0', '--dependencies', 'http://a.test/ServiceMetas?code=hunter2'],
    {
      cwd: temporaryDirectory(),
    },
  );
  expect(await run.exited).not.toBe(0);
  expect([run.stderr.includes('must hold no login or key'), run.stderr.includes('hunter2')]).toEqual([
    true,
    false,
  ]);
  expect(() => new OwnService({ dependencies: ['http://me:a b@a.test'] })).toThrow('"http://***@a.test/"');
  expect(() => new OwnService({ dependencies: ['a.test'] })).toThrow('absolute http or https URL');
  expect(() => new OwnService({ dependencies: ['http://a.test/ServiceMetas/Health'] })).toThrow(
    'without /Health',
  );
});

it('answers for any tenant with no key, but takes no native route for a tenant', async () => {
  const { node } = await nodeWith(
    { db: ({ tenant }) => ({ message: JSON.stringify(tenant) }) },
    { apiKey: 'k' },
  );
  expect((await node.get('/api/v1/acme/prod/servicemetas')).body).toMatchObject({
    TechnicalName: 'perdure',
    ServiceTenant: { Organization: 'acme', Environment: 'prod' },
  });
  expect(ownResources(await healthOf(node, 'acme/prod/'))[0].Message).toBe(JSON.stringify(ACME));
  expect((await node.get('/api/v1/HealthChecker/x/ServiceMetas')).status).toBe(404);
});

it('warns when the read models lag, and errs when they do not catch up', async () => {
  const { node } = await nodeWith();
  const projections = node.provider(Projections);
  const query = projections.query.bind(projections);
  for (const [lagMs, Status, Message] of [
    [1500, 1, 'The read models were 1500 ms behind the log.'],
    [2000, 2, 'The read models are over 2 seconds behind the log.'],
  ]) {
    await node.settle();
    const [asked, caughtUp] = [gate(), gate()];
    projections.query = (read) => (asked.open(), caughtUp.opened.then(() => query(read)));
    const asking = healthOf(node);
    await asked.opened;
    node.clock.jump(lagMs);
    caughtUp.open();
    expect((await asking).Resources[1]).toEqual({ Resource: 'projections', Status, Message });
  }
});

describe('probes', () => {
  const error = (message) => () => ({ status: 'error', message });
  const warning = (message) => () => ({ status: 'warning', message });

  it.each([
    [[() => undefined], 0, 'OK'],
    [[warning('Slow')], 1, 'Slow'],
    [[warning('Slow'), warning('Full')], 1, '2 warnings.'],
    [[warning('Slow'), error('Down')], 2, 'Down'],
    [[warning('Slow'), error('Down'), error('Gone')], 2, '2 errors and 1 warning.'],
    [[() => Promise.reject(new Error('No postgres://me:pw@db/x'))], 2, 'No postgres://***@db/x'],
    [[() => Promise.reject(new AggregateError([new Error('Refused')]))], 2, 'Refused'],
    [[() => Promise.reject(new RangeError())], 2, 'RangeError'],
    [[() => ({ Status: 2, Message: 'bad' })], 2, 'bad'],
    [[() => ({ healthy: false })], 2, expect.stringContaining('returned the unknown field "healthy"')],
    [[() => new Error('Down')], 2, expect.stringContaining('must return nothing, or an object')],
    [[() => false], 2, expect.stringContaining('must return nothing, or an object')],
    [[() => ({ status: 'fine' })], 2, expect.stringContaining('must return nothing, or an object')],
  ])('are summed up, case %#', async (probes, Status, Message) => {
    const health = await healthOf((await nodeWith({ ...probes })).node);
    expect([health.Status, health.Message, ownResources(health).length]).toEqual([
      Status,
      Message,
      probes.length,
    ]);
  });

  it('are named as they were added unless they name themselves, and carry data as JSON text', async () => {
    const { node } = await nodeWith({
      db: () => ({ data: { open: 3, headers: { Authorization: 'x' } } }),
      queue: () => ({ resource: 'orders queue' }),
    });
    expect(ownResources(await healthOf(node))).toEqual([
      {
        Resource: 'db',
        Status: 0,
        Message: 'OK',
        SerializedData: '{"open":3,"headers":{"Authorization":"***"}}',
      },
      { Resource: 'orders queue', Status: 0, Message: 'OK' },
    ]);
  });

  it('that hang are aborted and are errors, and those who ask meanwhile share the run', async () => {
    const signals = [];
    const { node, service } = await nodeWith({ db: ({ signal }) => new Promise(() => signals.push(signal)) });
    const run = jest.spyOn(service.probes, 'run');
    const asking = [healthOf(node), healthOf(node)];
    await eventually(() => run.mock.calls.length === 2);
    await node.settle();
    node.clock.jump(2000);
    for (const health of await Promise.all(asking))
      expect(health).toMatchObject({ Status: 2, Message: 'The probe "db" did not answer within 2 seconds.' });
    expect(signals.map(({ aborted }) => aborted)).toEqual([true]);
  });
});

describe('problems', () => {
  it('are counted by message, and last until they expire', async () => {
    const { node, service } = await nodeWith();
    for (const message of ['Timeout', 'Refused', 'Timeout']) {
      service.problems.report(
        { id: 'crm', title: 'No CRM', message, expiresAfter: '1m' },
        node.clock.nowMs(),
      );
      node.clock.jump(10_000);
    }
    const [resource] = ownResources(await healthOf(node));
    expect({ ...resource, SerializedData: JSON.parse(resource.SerializedData) }).toEqual({
      Resource: 'crm',
      Status: 2,
      Message: 'No CRM',
      SerializedData: {
        id: 'crm',
        firstAt: '2027-01-04T00:00:00.000Z',
        latestAt: '2027-01-04T00:00:20.000Z',
        expiresAt: '2027-01-04T00:01:20.000Z',
        counts: { Timeout: 2, Refused: 1 },
      },
    });
    node.clock.jump(50_000);
    expect((await healthOf(node)).Status).toBe(0);
  });

  it('of one tenant show and are cleared for that tenant alone', async () => {
    const { node, service } = await nodeWith();
    const statuses = () =>
      Promise.all(
        ['', 'ACME/prod/', 'acme/test/'].map(async (tenant) => (await healthOf(node, tenant)).Status),
      );
    service.problems.report({ id: 'a', title: 'All', isWarning: true }, 0);
    service.problems.report({ id: 'a', title: 'One', tenant: ACME }, 0);
    expect(await statuses()).toEqual([1, 2, 1]);
    service.problems.clear('a', undefined);
    expect(await statuses()).toEqual([0, 2, 0]);
  });

  it('are bounded in number, and in their messages', () => {
    const { problems } = new OwnService();
    for (let n = 0; n < 1100; n++) problems.report({ id: `p${n}`, title: 'T' }, 0);
    for (let n = 0; n < 100; n++) problems.report({ id: 'last', title: 'T', message: `m${n}` }, 0);
    const resources = problems.resources(undefined, 0);
    const { counts } = JSON.parse(resources.at(-1).SerializedData);
    expect([resources.length, Object.keys(counts).length, counts['(others)']]).toEqual([1000, 21, 80]);
  });
});

it('the example of the docs works', async () => {
  const crmDouble = { provide: Crm, useValue: { countQueued: async () => 101 } };
  const imports = [PerdureModule.forRoot({ store: 'memory:', health: {} })];
  const host = await startHost({ imports, providers: [CrmHealth, crmDouble] });
  const messageOf = async () => (await host.get(`/perdure${METAS}/Health`)).body.Message;
  host.app.get(CrmHealth).onExportFailed(new Error('No room'));
  expect(await messageOf()).toBe('Exports fail.');
  host.app.get(CrmHealth).onExported();
  expect(await messageOf()).toBe('The CRM is behind.');
});

describe.each(['Express', 'Fastify'])('a host on %s', (adapter) => {
  const hostWith = (options) =>
    startHost({ imports: [PerdureModule.forRoot({ store: 'memory:', ...options })] }, { adapter });

  it('serves its name, dependencies, probes and problems, and nothing else of the API', async () => {
    const dependencies = ['http://crm.test/api/v1/ServiceMetas'];
    const host = await hostWith({ health: { technicalName: 'shop', dependencies } });
    const health = host.app.get(PerdureHealth);
    health.addProbe('stock', () => ({ status: 'warning', message: 'Low' }));
    health.reportProblem({ id: 'bank', title: 'No bank', tenant: ACME });
    const read = async (path) => (await host.get(`/perdure/api/v1/${path}`)).body;
    expect(await read('ServiceMetas')).toMatchObject({
      TechnicalName: 'shop',
      Dependencies: [{ ServiceMetasUrl: dependencies[0] }],
    });
    expect(await read('acme/prod/ServiceMetas/Health')).toMatchObject({ Name: 'shop', Message: 'No bank' });
    health.clearProblem('bank', ACME);
    expect(await read('acme/prod/ServiceMetas/Health')).toMatchObject({ Status: 1, Message: 'Low' });
    expect((await host.get('/perdure/api/v1/instances')).status).toBe(404);
    expect(() => health.addProbe('stock', () => undefined)).toThrow('Two probes are named "stock".');
  });

  it('serves none of it unless asked to', async () => {
    expect((await (await hostWith({})).get(`/perdure${METAS}`)).status).toBe(404);
  });
});
