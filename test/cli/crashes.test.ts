// Real processes, killed for real.
import path from 'node:path';
import { DURABLE } from '../support/api-client';
import { eventually, gate } from '../support/eventually';
import { PerdureProcess } from '../support/perdure-process';
import { startReceiver } from '../support/receiver';
import { policy, webhook } from '../support/timers';

const ARGS = ['--workflows', path.join(__dirname, '../fixtures/crash-workflows.ts')];
const named = ({ path, number }) => ({ body: `${path} ${number}` });
const paths = (receiver) => receiver.calls.map((call) => call.path);

describe('SIGKILL', () => {
  it('mid-step runs that step again under the same key, and no recorded one', async () => {
    const receiver = await startReceiver((call) => (call.number === 2 ? undefined : named(call)));
    const node = await new PerdureProcess().serve(ARGS);
    await node.start('threeSteps', 'a', receiver.url);
    await receiver.called(2);
    await node.kill();
    await node.serve(ARGS);
    expect(await node.output('a')).toEqual(['/first 1', '/second 3', '/third 4']);
    expect(receiver.calls[2].headers['idempotency-key']).toBe(receiver.calls[1].headers['idempotency-key']);
  });

  it('mid-poll, and between polls, resumes polling and never resends the request', async () => {
    const accepted = (seconds) => ({ status: 202, headers: { location: '/job/1', 'retry-after': seconds } });
    const receiver = await startReceiver(
      ({ number }) => [accepted(0), undefined, accepted(2), { body: { done: true } }][number - 1],
    );
    const node = await new PerdureProcess().serve(ARGS);
    await node.start('poller', 'a', receiver.url);
    await receiver.called(2);
    await node.kill();
    await node.serve(ARGS);
    await eventually(
      async () => (await node.eventTypes('a')).filter((type) => type === 'StepPostponed').length === 2,
    );
    await node.kill();
    await node.serve(ARGS);
    expect(await node.output('a')).toEqual({ done: true });
    expect(receiver.calls.map((call) => `${call.method} ${call.path}`)).toEqual([
      'POST /job',
      ...Array(3).fill('GET /job/1'),
    ]);
  });

  it('mid-sleep keeps the time of waking', async () => {
    const receiver = await startReceiver(named);
    const node = await new PerdureProcess().serve(ARGS);
    await node.start('sleeper', 'a', receiver.url);
    const { waitingFor } = await node.until('a', ({ waitingFor }) => waitingFor[0]?.kind === 'sleep');
    await node.kill();
    await node.serve(ARGS);
    expect(await node.output('a')).toEqual(['/before 1', '/after 2']);
    const [created, fired, ...others] = (await node.history('a')).filter(({ type }) =>
      type.startsWith('Timer'),
    );
    expect([created.data.fireAt, fired.time >= waitingFor[0].until, others]).toEqual([
      waitingFor[0].until,
      true,
      [],
    ]);
  });

  it('lets a timer carry on to its tick limit, and its handed-out URL still works', async () => {
    const receiver = await startReceiver();
    const node = await new PerdureProcess().serve(['--api-key', 'k']);
    const timer = {
      Name: 't',
      ...webhook(`${receiver.url}/tick`),
      TimerOptions: policy(1, 4),
      CompletionWebhook: webhook(`${receiver.url}/done`),
    };
    const { body } = await node.post('/SetTimerByRetry?code=k', timer);
    const statusPath = `${DURABLE}/instances/t${new URL(body.statusQueryGetUri).search}`;
    await eventually(async () => (await node.get(statusPath)).body.customStatus);
    await node.kill();
    await node.serve(['--api-key', 'k']);
    await eventually(async () => (await node.get(statusPath)).body.runtimeStatus === 'Completed');
    const distinctCalls = new Map(
      receiver.calls.map(({ headers, path }) => [headers['idempotency-key'], path]),
    );
    expect([...distinctCalls.values()]).toEqual(['/tick', '/tick', '/tick', '/tick', '/done']);
  });

  it('under load loses nothing acknowledged, and records one outcome for each action', async () => {
    const node = new PerdureProcess();
    const acknowledged = [];
    let next = 0;
    for (let round = 1; round <= 3; round++) {
      await node.serve(ARGS);
      const client = async () => {
        while (next < round * 400) {
          const n = next++;
          const reply = await node
            .post(`/api/v1/workflows/family/instances?id=i${n}`, n)
            .catch(() => undefined);
          if (!reply) return;
          expect(reply.status).toBe(202);
          if (acknowledged.push(n) === round * 70) void node.kill();
        }
      };
      await Promise.all(Array.from({ length: 16 }, client));
      expect(await node.run.exited).toBe('SIGKILL');
    }
    await node.serve(ARGS);
    for (const n of acknowledged) {
      expect(await node.output(`i${n}`)).toBe(n * 3);
      const outcomes = (await node.eventTypes(`i${n}`)).filter((type) => /Completed|Fired/.test(type));
      expect(outcomes.sort()).toEqual(['ChildCompleted', 'InstanceCompleted', 'StepCompleted', 'TimerFired']);
    }
  });
});

describe('SIGTERM', () => {
  it('records the running step, starts no other, answers a waiting caller and exits with 0', async () => {
    const finish = gate();
    const receiver = await startReceiver((call) =>
      call.number === 1 ? finish.opened.then(() => named(call)) : named(call),
    );
    const node = await new PerdureProcess().serve([...ARGS, '--drain-seconds', '100']);
    const waiting = node.post('/api/v1/workflows/threeSteps/instances?id=a&wait=60', receiver.url);
    await receiver.called(1);
    const exited = node.kill('SIGTERM');
    await eventually(() => node.run.stderr.includes('Draining'));
    expect((await node.post('/api/v1/workflows/threeSteps/instances')).body.Type).toBe(
      'Xlent.Fulcrum.TryAgain',
    );
    finish.open();
    expect([await exited, (await waiting).status, paths(receiver)]).toEqual([0, 202, ['/first']]);
    await node.serve(ARGS);
    expect(await node.output('a')).toEqual(['/first 1', '/second 2', '/third 3']);
  });

  it('gives up on a step that outlasts the drain, which is then no failed attempt', async () => {
    const receiver = await startReceiver(({ number }) => (number === 1 ? undefined : { body: 'ok' }));
    const node = await new PerdureProcess().serve([...ARGS, '--drain-seconds', '0']);
    await node.start('poller', 'a', receiver.url);
    await receiver.called(1);
    expect(await node.kill('SIGTERM')).toBe(0);
    await node.serve(ARGS);
    expect(await node.output('a')).toBe('ok');
  });
});

it('outlives a branch that fails before it is awaited, and a real timer that calls ctx', async () => {
  const node = await new PerdureProcess().serve(ARGS);
  await node.start('lateCatch', 'a');
  await node.start('realTimer', 'b');
  expect((await node.ended('b')).error.code).toBe('NOT_DURABLE');
  await eventually(() => node.run.stderr.includes('nothing awaiting it'));
  await node.raise('a', 'go');
  expect(await node.output('a')).toBe('early');
  const lines = node.run.stderr.trim().split('\n');
  expect(lines.filter((line) => !line.startsWith('{'))).toEqual([]);
});
