import { instancePath } from '../support/api-client';
import { startNode } from '../support/test-node';
import { CHECKER, configure, MINUTE, putSettings, startMailServer, startServices } from './health-rig';

let node, world, ServiceMetasUrls;
beforeEach(async () => {
  node = await startNode([], { outboundDeny: ['denied.test'] });
  world = await startServices({ api: {} });
  ServiceMetasUrls = [world.urlOf('api')];
});

it('fills in every default', async () => {
  const template = {
    Subject: expect.stringMatching(/^Health check/),
    Message: expect.stringContaining('{tenant}'),
  };
  expect(await configure(node, { ServiceMetasUrls })).toEqual({
    ServiceMetasUrls,
    Tenant: { Organization: 'perdure', Environment: 'default' },
    HealthRequest: { MaxDelaySeconds: 30, WarningDelaySeconds: 5 },
    ServiceInformationRequest: { MaxDelaySeconds: 5 },
    RecentHealthMaxAgeInSeconds: 15,
    NoRepeatedMailsForMinutes: 15,
    ServiceAliveIntervalInMinutes: null,
    Notifications: {
      FromEmail: 'noreply@devnull.net',
      ToEmails: [],
      Event: { PublicationId: null },
      FromOkToError: template,
      StillError: template,
      FromErrorToOk: template,
      ServiceAlive: template,
      Signature: '<hr><i>Perdure Health Checker</i>',
    },
  });
});

it('reads names nested, dotted or mixed alike, and takes back what it shows', async () => {
  const nested = await configure(node, {
    ServiceMetasUrls,
    HealthRequest: { MaxDelaySeconds: 9, WarningDelaySeconds: 2 },
    Notifications: { StillError: { Subject: 'S', Message: 'M' }, Signature: '' },
  });
  const mixed = await configure(node, {
    servicemetasurls: ServiceMetasUrls[0],
    'HealthRequest.MaxDelaySeconds': '9',
    healthRequest: { WarningDelaySeconds: 2 },
    'Notifications.StillError.Subject': 'S',
    Notifications: { 'stillError.Message': 'M', Signature: '' },
  });
  const shown = (await node.get(`${CHECKER}/Settings`)).body;
  expect([mixed, shown, await configure(node, shown)]).toEqual([nested, nested, nested]);
  expect((await node.get(CHECKER)).body.latestCheckId).toBe(1);
});

it('reports what it does not use, and does not store a connection string', async () => {
  const { headers } = await putSettings(node, {
    ServiceMetasUrls: ['a', 'b'].map((tenant) => `${ServiceMetasUrls[0]}?tenantKey=${tenant}`),
    'Notifications.Signature': '{sender}',
    TenantConnectionString: 'Server=db;Password=hunter2',
    'HealthRequest.MaxDelay': 1,
    'Notifications.StillError.Subject': '{top_status}',
  });
  for (const part of [
    'TenantConnectionString is not used',
    'HealthRequest.MaxDelay',
    '{top_status}',
    '{sender}',
    'names the same service as an earlier root',
  ])
    expect(headers['x-perdure-warning']).toContain(part);
  await node.settle();
  const exported = await node.get(`${instancePath('@healthChecker:main')}/export`);
  expect([exported.text.includes('ServiceMetasUrls'), exported.text.includes('hunter2')]).toEqual([
    true,
    false,
  ]);
});

it.each([
  [{ ServiceMetasUrls: undefined }, 'ServiceMetasUrls: is required'],
  [{ ServiceMetasUrls: [] }, 'must have at least one URL'],
  [
    { ServiceMetasUrls: ['api.test', 7] },
    /ServiceMetasUrls.0: must be an absolute.*ServiceMetasUrls.1: must be text/,
  ],
  [{ ServiceMetasUrls: ['http://denied.test/ServiceMetas'] }, 'calls to denied.test are refused'],
  [{ ServiceMetasUrls: ['http://a.test/ServiceMetas?code=***'] }, 'Give the secret itself'],
  [{ 'HealthRequest.MaxDelaySeconds': 0 }, 'HealthRequest.MaxDelaySeconds: must be at least'],
  [{ 'HealthRequest.MaxDelaySeconds': 1, HealthRequest: { MaxDelaySeconds: 2 } }, 'is given twice'],
  [{ 'Notifications.Event.PublicationId': 'health' }, 'PublicationId: must be a GUID'],
  [{ HealthRequest: 5 }, 'HealthRequest: must be a JSON object'],
  [{ 'Notifications.ToEmails': 'a@b.test' }, 'Notifications.Smtp: is required with ToEmails'],
  [{ 'Notifications.Smtp.Host': 'mail.test' }, 'Notifications.ToEmails: is required with Smtp'],
  [{ 'Notifications.Smtp.Host': 'mail.test:25' }, 'with no scheme or port'],
  [{ 'Notifications.Smtp.Host': 'denied.test' }, 'calls to denied.test are refused'],
  [{ 'Notifications.Smtp.User': 'me' }, /Smtp.Host: is required.*Password: is required with User/],
  [{ 'Notifications.Smtp.Password': '***' }, 'Give the secret itself'],
  [{ 'Notifications.FromEmail': 'a@b.test\r\nBcc: c@d.test' }, 'FromEmail: must be a plain address'],
])('refuses %j, and stores nothing', async (change, cause) => {
  const { status, body } = await putSettings(node, { ServiceMetasUrls, ...change });
  expect([status, body.TechnicalMessage]).toEqual([400, expect.stringMatching(new RegExp(cause))]);
  expect((await node.get(CHECKER)).body).toEqual({
    status: 'Off',
    instanceId: null,
    nextCheckAt: null,
    latestCheckId: null,
  });
});

it('refuses settings that would leave a check or a notice no room in a payload', async () => {
  await node.restart({ limits: { payloadBytesMax: 32 * 1024 } });
  const roots = Array.from({ length: 60 }, (_, n) => world.urlOf(`s${n}`));
  for (const [change, cause] of [
    [{ ServiceMetasUrls: roots }, 'ServiceMetasUrls has more than'],
    [{ 'Notifications.Signature': 'x'.repeat(20_000) }, 'the limit is 8192'],
  ]) {
    const { status, body } = await putSettings(node, { ServiceMetasUrls, ...change });
    expect([status, body.TechnicalMessage]).toEqual([413, expect.stringContaining(cause)]);
  }
  expect((await node.get(CHECKER)).body.status).toBe('Off');
});

it('shows the SMTP password and the credentials of a root nowhere', async () => {
  const mailbox = await startMailServer();
  world.services.api.status = 2;
  const reply = await putSettings(node, {
    ServiceMetasUrls: [`${world.urlOf('api').replace('//', '//me:a "hunter2@')}?code=a hunter2`],
    Notifications: { ...mailbox.settings, 'Smtp.User': 'me', 'Smtp.Password': 'hunter2' },
  });
  await node.pass(2 * MINUTE);
  const [{ instanceId }] = (await node.get(`${CHECKER}/Notices`)).body.items;
  const paths = [
    ...['/Settings', '/Checks/Latest', '/Notices'].map((path) => CHECKER + path),
    ...[instanceId, '@healthChecker:main'].flatMap((id) => [
      instancePath(id),
      `${instancePath(id)}/history?limit=1000`,
      `/runtime/webhooks/durabletask/instances/${id}?showHistory=true&showHistoryOutput=true`,
    ]),
    '/api/v1/entities/perdure.healthChecker/settings',
    '/api/v1/entities/perdure.healthChecker/settings/history',
    '/api/v1/audit?limit=1000',
  ];
  const replies = await Promise.all(paths.map((path) => node.get(path)));
  expect(
    paths.filter((_, index) => replies[index].status >= 300 || replies[index].text.includes('hunter2')),
  ).toEqual([]);
  expect(reply.text + JSON.stringify(node.logs) + mailbox.mails[0].html).not.toContain('hunter2');
  expect(mailbox.logins).toEqual([['me', 'hunter2']]);
  expect(world.receiver.calls[0].headers.authorization).toBe(`Basic ${btoa('me:a "hunter2')}`);
});

it('switches off and on, keeping its results', async () => {
  await configure(node, { ServiceMetasUrls });
  expect((await node.send('DELETE', `${CHECKER}/Settings`)).status).toBe(204);
  await node.pass(10 * MINUTE);
  expect((await node.get(CHECKER)).body).toMatchObject({ status: 'Off', latestCheckId: 1 });
  expect((await node.post(`${CHECKER}/Checks`)).body.TechnicalMessage).toContain(
    'The health checker is off.',
  );
  await configure(node, { ServiceMetasUrls });
  expect((await node.get(CHECKER)).body).toEqual({
    status: 'Running',
    instanceId: '@healthChecker:main',
    nextCheckAt: '2027-01-04T00:11:00.000Z',
    latestCheckId: 2,
  });
});

it('takes the first settings from several callers at once, and runs no second checker', async () => {
  await Promise.all([1, 2, 3].map(() => configure(node, { ServiceMetasUrls })));
  for (const name of ['perdure.healthChecker', 'perdure.healthNotice']) {
    const { body } = await node.post(`/api/v1/workflows/${name}/instances`);
    expect(body.TechnicalMessage).toContain('is started only by');
  }
  expect(world.healthCalls('api')).toHaveLength(1);
});
