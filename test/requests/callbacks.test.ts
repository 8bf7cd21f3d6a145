import { ServiceError, workflow } from 'perdure';
import { instancePath } from '../support/api-client';
import { away } from '../support/test-node';
import { at, inTurn, requestRig, REQUESTS } from './request-rig';

const job = workflow('job', async (ctx) => {
  const order = await ctx.waitForEvent('go');
  if (order === 'again') return ctx.continueAsNew();
  if (order === 'fail') throw new ServiceError('BusinessRule', 'No stock.');
  return order;
});

async function jobRig(respond?, options?) {
  const rig = await requestRig(respond, { workflows: [job], ...options });
  const { RegisterCallbackUrl } = await rig.node.start('job', 'a');
  const register = async (fields?, url = `${instancePath('a')}/callback`) => {
    const { status, text } = await rig.node.post(url, { Url: `${rig.target.url}/done`, ...fields });
    expect([status, text]).toEqual([204, '']);
  };
  return { ...rig, RegisterCallbackUrl, register };
}

const bodiesAt = (target) => target.to('/done').map(({ body }) => JSON.parse(body));

describe("an instance's callback", () => {
  it('is POSTed the result, with its headers and context, after a restart and a new run', async () => {
    const { node, target, register, RegisterCallbackUrl } = await jobRig();
    await register({ Headers: { 'X-Team': 'billing' }, Context: { order: ' 7 ' } }, RegisterCallbackUrl);
    await node.raise('a', 'go', 'again');
    await node.restart();
    await node.settle();
    expect(target.calls).toEqual([]);
    await node.raise('a', 'go', { total: 3 });
    await node.pass(3_600_000);
    expect(target.calls).toMatchObject([
      { method: 'POST', headers: { 'x-team': 'billing', 'content-type': 'application/json' } },
    ]);
    expect(bodiesAt(target)).toEqual([
      {
        RequestId: 'a',
        Context: { order: ' 7 ' },
        Response: {
          Id: 'a',
          HttpStatus: 200,
          Headers: { 'content-type': ['application/json; charset=utf-8'] },
          Content: '{"total":3}',
          Exception: null,
          Metadata: {
            Executions: 1,
            RequestHasCompleted: true,
            CompletionReason: 'Success',
            RecommendedWaitingTimeInSeconds: null,
          },
        },
      },
    ]);
  });

  it.each([
    ['events/go', undefined, 'Success'],
    ['events/go', 'fail', 'Failed'],
    ['cancel', undefined, 'Failed'],
    ['terminate', undefined, 'Failed'],
  ])(
    'after %s %s gets what the result route gives, if registered before or after',
    async (verb, payload, reason) => {
      const { node, target, register } = await jobRig();
      await register({ Context: 'before' });
      await node.command('a', verb, payload);
      await node.settle();
      await register({ Context: 'after' });
      await node.settle();
      const result = await node.get(`${instancePath('a')}/result`);
      const body = result.body
        ? { ...result.body, InstanceId: expect.any(String), CorrelationId: expect.any(String) }
        : null;
      expect(
        bodiesAt(target).map(({ Context, Response }) => [
          Context,
          Response.HttpStatus,
          JSON.parse(Response.Content),
          Response.Metadata.CompletionReason,
        ]),
      ).toEqual(['before', 'after'].map((context) => [context, result.status, body, reason]));
    },
  );

  it('is tried again under one key, though the instance is deleted and the node restarts', async () => {
    const { node, target, register, timesOf } = await jobRig(
      inTurn(500, { status: 503, headers: { 'retry-after': '60' } }),
    );
    await register();
    await node.raise('a', 'go', 1);
    await node.pass(1000);
    await node.send('DELETE', instancePath('a'));
    await node.restart();
    await node.pass(3_600_000);
    expect(timesOf('/done')).toEqual([0, 1, 61]);
    expect(new Set(target.calls.map(({ headers, body }) => headers['idempotency-key'] + body)).size).toBe(1);
  });

  it('that is refused fails where an operator can find and retry it', async () => {
    const { node, target, register } = await jobRig(inTurn(404));
    await register();
    await node.raise('a', 'go', 1);
    await node.pass(3_600_000);
    const { items } = (await node.get('/api/v1/instances?idPrefix=@&workflow=perdure.callback&status=Failed'))
      .body;
    expect(items).toMatchObject([
      { input: { instanceId: 'a' }, error: { message: expect.stringContaining('404') } },
    ]);
    await node.command(items[0].id, 'retry');
    await node.output(items[0].id);
    expect(target.calls).toHaveLength(2);
  });

  it('is called once if it is registered twice', async () => {
    const { node, target, register } = await jobRig();
    for (const Context of [1, 1, 2]) await register({ Context });
    await node.raise('a', 'go');
    await node.settle();
    expect(
      bodiesAt(target)
        .map(({ Context }) => Context)
        .sort(),
    ).toEqual([1, 2]);
  });

  it('is told of a result that is too large to send', async () => {
    const { node, target, register } = await jobRig(undefined, { limits: { payloadBytesMax: 4096 } });
    await register();
    await node.raise('a', 'go', 'x'.repeat(4090));
    await node.settle();
    expect(bodiesAt(target)).toMatchObject([
      {
        Response: {
          Content: null,
          Exception: { Name: 'TooLargeError' },
          Metadata: { CompletionReason: 'Success' },
        },
      },
    ]);
  });

  it('is registered with the code of that instance alone', async () => {
    const { node, target, register } = await jobRig();
    const { search } = new URL((await node.start('job', 'b')).RegisterCallbackUrl);
    await node.restart({ apiKey: 'key' });
    await register({}, `${instancePath('b')}/callback${search}`);
    expect((await node.post(`${instancePath('a')}/callback${search}`, { Url: target.url })).status).toBe(401);
  });

  it.each([
    ['a', {}, /Url: is required/],
    ['a', { Url: '/done' }, /Url: must be an absolute/],
    ['a', { Url: 'http://denied.test' }, /Url: calls to denied.test are refused/],
    ['a', { Url: 'http://receiver.test', Context: 'x'.repeat(5000) }, /limit is 4096/],
    ['missing', { Url: 'http://receiver.test' }, /no instance "missing"/],
  ])('is refused for %s with faulty body %#', async (id, body, message) => {
    const { node } = await jobRig(undefined, {
      outboundDeny: ['denied.test'],
      limits: { payloadBytesMax: 4096 },
    });
    expect((await node.post(`${instancePath(id)}/callback`, body)).body.TechnicalMessage).toMatch(message);
    expect(await node.eventTypes('a')).not.toContain('FollowUpAdded');
  });

  it('cannot be started by a start route', async () => {
    const { node, target } = await jobRig();
    const input = { callback: { Url: target.url }, instanceId: 'a', outcome: { status: 'Completed' } };
    expect((await node.post('/api/v1/workflows/perdure.callback/instances', input)).status).toBe(400);
  });
});

describe("a request's callback", () => {
  it.each([
    ['is answered', {}, 201, 'Success'],
    ['expires', { SendBefore: at(5) }, 500, 'Expired'],
    ['is terminated', {}, 500, 'Failed'],
  ])(
    'gets its response when it %s, as does one that is registered later',
    async (_, metadata, status, reason) => {
      const { node, target, store, response } = await requestRig(({ path }) =>
        path === '/work' ? status : 200,
      );
      const Url = `${target.url}/done`;
      const id = await store({ ...metadata, Callback: { Url, Context: 'c' } });
      await node.pass(5000);
      await node.post(`${instancePath(id)}/terminate`);
      await node.settle();
      await node.post(`${instancePath(id)}/callback`, { Url, Context: 'later' });
      await node.settle();
      const Response = await response(id);
      expect(Response.Metadata).toMatchObject({
        CompletionReason: reason,
        Executions: target.to('/work').length,
      });
      expect(bodiesAt(target)).toEqual(
        ['c', 'later'].map((Context) => ({ RequestId: id, Response, Context })),
      );
    },
  );

  it('is stored with the request, in one append', async () => {
    const { node, target, definition } = await requestRig();
    let appends = 0;
    node.aroundAppend = (append) => (++appends === 1 ? append() : away());
    const { body: id } = await node.post(
      REQUESTS,
      definition({ SendAfter: at(60), Callback: { Url: `${target.url}/done` } }),
    );
    await node.stop();
    node.aroundAppend = undefined;
    await node.boot();
    await node.command(id, 'terminate');
    await target.called(1);
    expect(bodiesAt(target)).toMatchObject([{ RequestId: id }]);
  });
});
