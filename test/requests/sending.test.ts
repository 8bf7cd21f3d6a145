import { workflow } from 'perdure';
import { gate } from '../support/eventually';
import { startReceiver } from '../support/receiver';
import { at, inTurn, requestRig, REQUESTS } from './request-rig';

const HOUR = 3_600_000;
const SLOTS = 16;
const nexusError = (status, Type, more?) => ({ status, body: { Type: `Xlent.Fulcrum.${Type}`, ...more } });
const resting = (seconds) => ({ status: 503, headers: { 'retry-after': String(seconds) } });
const accepted = (location, seconds = 5) => ({
  status: 202,
  headers: { location, 'retry-after': String(seconds) },
});

describe('a request', () => {
  it('is sent as given, and its response is kept to the letter, across a restart', async () => {
    const answer = '{ "id": 12345678901234567890, "price": 1.50, "name": "Åsa" }';
    const { node, target, store, completed, response } = await requestRig(() => ({
      status: 201,
      headers: { 'content-type': 'application/json', 'x-page': '2' },
      body: answer,
    }));
    const Content = '{"big": 98765432109876543210}';
    const id = await store(
      {},
      { Method: 'put', Name: 'Order 7', Content, Headers: { 'X-Team': ['billing'] } },
    );
    await completed(id);
    await node.restart();

    expect(await response(id)).toEqual({
      Id: id,
      HttpStatus: 201,
      Headers: expect.objectContaining({ 'x-page': ['2'] }),
      Content: answer,
      Exception: null,
      Metadata: {
        Executions: 1,
        RequestHasCompleted: true,
        CompletionReason: 'Success',
        RecommendedWaitingTimeInSeconds: null,
      },
    });
    const headers = {
      'content-type': 'application/json',
      'x-team': 'billing',
      'x-nexus-execution-id': id,
      'x-nexus-managed-asynchronous-request-id': id,
    };
    expect(target.calls).toMatchObject([{ method: 'PUT', body: Content, headers }]);
    expect(await node.show(id)).toMatchObject({ workflow: 'perdure.request', title: 'Order 7' });
  });

  it.each([
    ['nothing', { status: 204 }, null],
    ['a JSON string', { headers: { 'content-type': 'application/json' }, body: '"7"' }, '"7"'],
    ['other text', { headers: { 'content-type': 'text/html' }, body: '<p>' }, '<p>'],
    ['bytes', { headers: { 'content-type': 'image/png' }, body: Buffer.from([255, 0]) }, '/wA='],
  ])('keeps a reply of %s', async (_, reply, Content) => {
    const { store, completed } = await requestRig(() => reply);
    expect(await completed(await store())).toMatchObject({
      Content,
      Metadata: { CompletionReason: 'Success' },
    });
  });

  it.each([4000, 9000])('says so if a reply of %i bytes is too large to keep', async (bytes) => {
    const { store, completed } = await requestRig(() => ({ body: 'x'.repeat(bytes) }), {
      limits: { payloadBytesMax: 4096 },
    });
    expect(await completed(await store())).toMatchObject({
      Exception: { Message: expect.stringMatching(/--payload-bytes-max|the limit is 4096/) },
      Metadata: { Executions: 1, CompletionReason: 'Failed' },
    });
  });

  it('can start a workflow of the same node later, and keeps its result', async () => {
    const double = workflow('double', (ctx, n: number) => ctx.sleep('3s').then(() => n * 2));
    const { node, store, response } = await requestRig(undefined, { workflows: [double] });
    const id = await store(
      { SendAfter: at(10) },
      { Url: `${node.url}/api/v1/workflows/double/instances`, Content: '21' },
    );
    await node.pass(20_000);
    expect(await response(id)).toMatchObject({ HttpStatus: 200, Content: '42', Metadata: { Executions: 1 } });
  });

  it.each(['cancel', 'terminate'])('has failed after %s', async (verb) => {
    const { node, store, completed, target } = await requestRig(() => 503);
    const id = await store();
    await node.settle();
    await node.command(id, `${verb}?reason=enough`);
    expect(await completed(id)).toMatchObject({
      HttpStatus: null,
      Exception: { Message: expect.stringContaining('enough') },
      Metadata: { Executions: 1, CompletionReason: 'Failed' },
    });
    await node.pass(HOUR);
    expect(target.calls).toHaveLength(1);
  });

  it('can be canceled while it is being sent', async () => {
    const { node, store, target } = await requestRig(() => undefined);
    const id = await store();
    await target.called(1);
    await node.command(id, 'cancel');
    expect((await node.ended(id)).status).toBe('Canceled');
  });
});

describe('retries', () => {
  it('back off, with one idempotency key, also across a restart', async () => {
    const { node, target, store, response, timesOf } = await requestRig(inTurn(500, 429, 503));
    const id = await store();
    await node.pass(3000);
    expect(await response(id)).toEqual({
      Id: id,
      HttpStatus: null,
      Headers: {},
      Content: null,
      Exception: null,
      Metadata: {
        Executions: 3,
        RequestHasCompleted: false,
        CompletionReason: null,
        RecommendedWaitingTimeInSeconds: 4,
      },
    });
    await node.restart();
    await node.pass(HOUR);
    expect(timesOf()).toEqual([0, 1, 3, 7]);
    expect(await response(id)).toMatchObject({ HttpStatus: 200, Metadata: { Executions: 4 } });
    const keys = target.calls.map(({ headers }) => headers['idempotency-key']);
    expect(keys).toEqual(Array(4).fill(expect.any(String)));
    expect(new Set(keys).size).toBe(1);
  });

  it.each([
    [resting(45), 45],
    [nexusError(500, 'TryAgain', { RecommendedWaitTimeInSeconds: 12 }), 12],
    [nexusError(400, 'NotFound', { IsRetryMeaningful: true }), 1],
  ])('after %j come %i seconds later', async (reply, seconds) => {
    const { node, store, timesOf } = await requestRig(inTurn(reply));
    await store();
    await node.pass(HOUR);
    expect(timesOf()).toEqual([0, seconds]);
  });

  it.each([
    { status: 404 },
    { status: 401 },
    nexusError(500, 'AssertionFailed', { IsRetryMeaningful: false }),
  ])('do not follow %j, which is kept', async (reply) => {
    const { store, completed } = await requestRig(() => reply);
    expect(await completed(await store())).toMatchObject({
      HttpStatus: reply.status,
      Exception: null,
      Metadata: { Executions: 1, CompletionReason: 'Failed' },
    });
  });

  it.each([
    ['status', () => 503, { HttpStatus: 503, Exception: null }],
    [
      'exception',
      (_, response) => void response.destroy(),
      { HttpStatus: null, Exception: { Name: 'HttpError' } },
    ],
  ])('end after 20 tries with the last %s', async (_, respond, expected) => {
    const { node, store, response } = await requestRig(respond);
    const id = await store();
    await node.pass(24 * HOUR);
    expect(await response(id)).toMatchObject({
      ...expected,
      Metadata: { Executions: 20, CompletionReason: 'Failed' },
    });
  });

  it('follow a timeout', async () => {
    const { node, target, store, completed } = await requestRig(({ number }) =>
      number > 1 ? 200 : undefined,
    );
    const id = await store();
    await target.called(1);
    node.clock.jump(100_000);
    await node.settle();
    expect(await node.show(id)).toMatchObject({
      holding: [],
      customStatus: { lastError: expect.stringContaining('no reply came within 100000 ms') },
    });
    await node.pass(60_000);
    expect(await completed(id)).toMatchObject({ HttpStatus: 200, Metadata: { Executions: 2 } });
  });

  it('do not follow a redirect to a denied host', async () => {
    const reply = { status: 307, headers: { location: 'http://denied.test/' } };
    const { store, completed } = await requestRig(() => reply, { outboundDeny: ['denied.test'] });
    expect(await completed(await store())).toMatchObject({
      Exception: { Message: expect.stringContaining('denied.test are refused') },
      Metadata: { Executions: 1 },
    });
  });

  it('come at once after Retry, and the wakes that come during a send count as one', async () => {
    const held = gate();
    const { node, target, store, timesOf } = await requestRig(async ({ number }) => {
      if (number === 2) await held.opened;
      return resting(600);
    });
    const id = await store();
    const wake = async () => expect((await node.post(`${REQUESTS}/${id}/Retry`)).status).toBe(204);
    await node.pass(5000);
    await wake();
    await target.called(2);
    for (let count = 0; count < 3; count++) await wake();
    held.open();
    await node.pass(5000);
    expect(timesOf()).toEqual([0, 5, 5]);
  });
});

describe('the time to send', () => {
  it.each(['SendAfter', 'ExecuteAfter'])('is not before %s, even if it is woken', async (name) => {
    const { node, store, response, timesOf } = await requestRig(inTurn(500));
    const id = await store({ [name]: at(90) });
    await node.post(`${REQUESTS}/${id}/Retry`);
    expect((await response(id)).Metadata).toMatchObject({
      Executions: 0,
      RecommendedWaitingTimeInSeconds: 60,
    });
    await node.pass(HOUR);
    expect(timesOf()).toEqual([90, 91]);
  });

  it.each(['SendBefore', 'ExecuteBefore'])('ends at %s', async (name) => {
    const { node, store, response, timesOf } = await requestRig(() => 500);
    const id = await store({ [name]: at(5) });
    await node.pass(5000);
    expect(timesOf()).toEqual([0, 1, 3]);
    expect(await response(id)).toMatchObject({
      HttpStatus: null,
      Exception: { Name: 'ExpiredError', Message: expect.stringContaining('answered with 500') },
      Metadata: { Executions: 3, RequestHasCompleted: true, CompletionReason: 'Expired' },
    });
  });

  it('lasts until SendBefore, however many tries that takes', async () => {
    const { node, store, response } = await requestRig(({ number }) => (number < 25 ? 500 : 200));
    const id = await store({ SendBefore: at(86_400) });
    await node.pass(24 * HOUR);
    expect((await response(id)).Metadata).toMatchObject({ Executions: 25, CompletionReason: 'Success' });
  });

  it('is over for a send that a crash cut short, if the node is down for long', async () => {
    const { node, target, store, completed } = await requestRig(() => undefined);
    const id = await store({ SendBefore: at(10) });
    await target.called(1);
    await node.restart({ downMs: HOUR });
    expect((await completed(id)).Metadata).toMatchObject({ Executions: 1, CompletionReason: 'Expired' });
    expect(target.calls).toHaveLength(1);
  });

  it('may have passed already, or pass while the node is down', async () => {
    const { node, target, definition, store, completed } = await requestRig();
    const late = await node.post(REQUESTS, definition({ SendBefore: at(-1) }));
    expect(late.headers['x-perdure-warning']).toMatch(/SendBefore is in the past/);
    const missed = await store({ SendAfter: at(10), SendBefore: at(20) });
    await node.restart({ downMs: 20_000 });
    for (const id of [late.body, missed])
      expect((await completed(id)).Metadata).toMatchObject({ Executions: 0, CompletionReason: 'Expired' });
    expect(target.calls).toEqual([]);
  });
});

describe('a 202', () => {
  it.each([
    [accepted('/poll'), 5],
    [{ status: 202, body: { Location: '/poll', RecommendedTimeToWaitInSeconds: 7 } }, 7],
    [{ status: 202, body: { RequestId: 'r', PollingUrl: '/poll', RegisterCallbackUrl: null } }, 30],
  ])('such as %j is polled, beyond SendBefore and through a failure', async (reply, seconds) => {
    const again = { status: 202, headers: { 'retry-after': '2' } };
    const { node, target, store, response, timesOf } = await requestRig(
      inTurn(reply, again, 500, { body: [1] }),
    );
    const id = await store({ SendBefore: at(1) }, { Content: '{}', Headers: { Authorization: 'Bearer t' } });
    await node.pass(HOUR);
    expect([timesOf(), timesOf('/poll')]).toEqual([[0], [seconds, seconds + 2, seconds + 3]]);
    expect(target.calls[1]).toMatchObject({
      method: 'GET',
      body: '',
      headers: { authorization: 'Bearer t' },
    });
    expect(target.calls[1].headers['idempotency-key']).toBeUndefined();
    expect(await response(id)).toMatchObject({
      HttpStatus: 200,
      Content: '[1]',
      Metadata: { Executions: 1 },
    });
  });

  it('that names nowhere to ask is the response', async () => {
    const { store, completed } = await requestRig(() => 202);
    expect(await completed(await store())).toMatchObject({
      HttpStatus: 202,
      Metadata: { CompletionReason: 'Success' },
    });
  });

  it('is polled without credentials at another origin, by a URL relative to where a redirect led', async () => {
    const other = await startReceiver(inTurn(accepted('poll')));
    const { node, store } = await requestRig(() => ({
      status: 307,
      headers: { location: `${other.url}/jobs/new` },
    }));
    await store({}, { Headers: { Authorization: 'Bearer hush', 'X-Api-Key': 'hush' } });
    await node.pass(HOUR);
    expect(other.calls.map(({ path }) => path)).toEqual(['/jobs/new', '/jobs/poll']);
    expect(JSON.stringify(other.calls)).not.toContain('hush');
  });

  it('may be polled for long, in runs of bounded length, and its callback is still called once', async () => {
    const { node, target, store, response } = await requestRig(
      ({ number }) => (number <= 160 ? accepted('/poll', 1) : 200),
      { limits: { runEventsMax: 500 } },
    );
    const id = await store({ Callback: { Url: `${target.url}/done` } });
    await node.pass(HOUR);
    expect(await response(id)).toMatchObject({ HttpStatus: 200, Metadata: { Executions: 1 } });
    expect([target.to('/work').length, target.to('/done').length]).toEqual([1, 1]);
  });

  it('of a postponed Nexus workflow has the request sent again, with its re-entry token', async () => {
    const body = { WaitingForRequestIds: [], TryAgainAfterMinimumSeconds: 20, ReentryAuthentication: 'hush' };
    const { node, target, store, response, timesOf } = await requestRig(inTurn({ status: 202, body }));
    const id = await store({}, { Content: '[1]' });
    await node.pass(HOUR);
    expect(timesOf()).toEqual([0, 20]);
    const headers = { 'x-nexus-reentry-authentication': 'hush', 'x-nexus-execution-id': id };
    expect(target.calls[1]).toMatchObject({ method: 'POST', body: '[1]', headers });
    expect((await response(id)).Metadata.Executions).toBe(2);
  });

  it('that waits for another request has it sent again as soon as that completes', async () => {
    const rig = await requestRig(async ({ number, headers }) => {
      if (number > 1) return 200;
      const Metadata = { WaitingRequestId: headers['x-nexus-execution-id'], SendAfter: at(0.5) };
      const inner = await rig.store(Metadata, { Url: `${rig.target.url}/inner` });
      return { status: 202, body: { WaitingForRequestIds: [inner] } };
    });
    const id = await rig.store();
    await rig.node.pass(HOUR);
    expect([rig.timesOf(), rig.timesOf('/inner')]).toEqual([[0, 0.5], [0.5]]);
    expect((await rig.response(id)).HttpStatus).toBe(200);
  });
});

describe('an origin', () => {
  /** Every slot of the target is taken by a call that hangs until the test answers it. */
  async function busyRig() {
    const hanging = [];
    const rig = await requestRig(({ path }, response) =>
      path === '/work' ? void hanging.push(response) : 200,
    );
    for (let count = 0; count < SLOTS; count++) await rig.store();
    await rig.target.called(SLOTS);
    return { ...rig, hanging };
  }

  it('takes queued requests by priority, and then in order', async () => {
    const { node, target, store, hanging } = await busyRig();
    for (const [name, Priority] of Object.entries({
      low: 0,
      first: undefined,
      top: 1,
      second: 0.5,
      high: 0.9,
    })) {
      await store({ Priority }, { Url: `${target.url}/${name}` });
      await node.settle({ stepsMayRun: true });
    }
    expect(target.calls).toHaveLength(SLOTS);
    hanging[0].end();
    await target.called(SLOTS + 5);
    expect(target.calls.slice(SLOTS).map(({ path }) => path)).toEqual([
      '/top',
      '/high',
      '/first',
      '/second',
      '/low',
    ]);
  });

  it('that hangs delays no other, and a request in its queue expires on time', async () => {
    const { node, store, completed } = await busyRig();
    const queued = await store({ SendBefore: at(10) });
    const other = await startReceiver();
    expect((await completed(await store({ Priority: 0 }, { Url: other.url }))).HttpStatus).toBe(200);
    node.clock.jump(10_000);
    expect((await completed(queued)).Metadata).toMatchObject({ Executions: 0, CompletionReason: 'Expired' });
  });

  it.each([resting(600), accepted('/poll', 600)])(
    'is not held by requests that rest after %j',
    async (reply) => {
      const { target, store, completed } = await requestRig(({ path }) => (path === '/work' ? reply : 200));
      for (let count = 0; count <= SLOTS; count++) await store();
      expect((await completed(await store({}, { Url: `${target.url}/free` }))).HttpStatus).toBe(200);
    },
  );
});
