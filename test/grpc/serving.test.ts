// The port itself, and real processes that are killed.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { credentials, Metadata, status } from '@grpc/grpc-js';
import { EntityInstanceId } from '@microsoft/durabletask-js';
import { Empty } from 'google-protobuf/google/protobuf/empty_pb';
import selfsigned from 'selfsigned';
import { afterTest, temporaryDirectory } from '../support/cleanup';
import {
  BareClient,
  clientOf,
  completed,
  pb,
  refusal,
  startHub,
  startOf,
  startWorker,
  summaryOf,
} from '../support/durable-task';
import { eventually, gate } from '../support/eventually';
import { PerdureProcess, ROOT, runPerdure } from '../support/perdure-process';
import { startReceiver } from '../support/receiver';
import { TestNode } from '../support/test-node';
import { newStoreUrl } from '../support/stores';

const echo = { orchestrators: { echo: (_, input) => input } };
const runEcho = async (client) =>
  summaryOf(await client.waitForOrchestrationCompletion(await client.scheduleNewOrchestration('echo', 1)));

function withMetadata(headers) {
  const metadata = new Metadata();
  for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
  return { metadataGenerator: async () => metadata };
}

describe('credentials', () => {
  it('are needed for every call once there is a key, whatever the task hub', async () => {
    const { node } = await startHub(undefined, { apiKey: 'secret' });
    const bare = new BareClient(node.grpcAddress);
    await expect(bare.call('hello', new Empty())).rejects.toMatchObject(
      refusal(status.UNAUTHENTICATED, 'API key is needed'),
    );
    await expect(
      bare.call('startInstance', startOf('j'), { authorization: 'Bearer wrong' }),
    ).rejects.toMatchObject(refusal(status.UNAUTHENTICATED, 'not valid'));
    await expect(bare.stub.getWorkItems(new pb.GetWorkItemsRequest()).toArray()).rejects.toMatchObject({
      code: status.UNAUTHENTICATED,
    });

    await startWorker(
      node.grpcAddress,
      echo,
      withMetadata({ authorization: 'Bearer secret', taskhub: 'one' }),
    );
    const headers = {
      'x-functions-key': 'secret',
      taskhub: 'other',
      'x-perdure-actor': 'ada',
      'x-correlation-id': 'order 7',
    };
    expect(await runEcho(clientOf(node.grpcAddress, withMetadata(headers)))).toEqual(completed(1));
    node.defaultHeaders = { authorization: 'Bearer secret' };
    const { items } = (await node.get('/api/v1/instances')).body;
    expect(items).toHaveLength(1);
    expect((await node.history(items[0].id))[0]).toMatchObject({ by: { auth: 'key', name: 'ada' } });
    expect(JSON.stringify((await node.get('/api/v1/audit')).body.items.at(-1))).toContain('order 7');
  });

  it('are asked for as metadata, and a caller that keeps trying is logged once a minute', async () => {
    const { node } = await startHub(undefined, { apiKey: 'secret' });
    const bare = new BareClient(node.grpcAddress);
    const hello = () => bare.call('hello', new Empty()).catch(({ details }) => details);
    for (let count = 0; count < 3; count++)
      expect(await hello()).toBe('An API key is needed, as the metadata "authorization: Bearer KEY".');
    node.clock.jump(60_000);
    await hello();
    const logged = { level: 'warn', peer: expect.stringContaining('127.0.0.1'), error: await hello() };
    expect(node.logs.filter(({ message }) => message === 'A gRPC call was refused')).toMatchObject([
      { ...logged, refusedCount: 1 },
      { ...logged, refusedCount: 3 },
    ]);
  });

  it('are not needed on loopback, where a foreign host is refused', async () => {
    const { node } = await startHub();
    const foreign = new BareClient(node.grpcAddress, { 'grpc.default_authority': 'elsewhere.test:4001' });
    await expect(foreign.start('j')).rejects.toMatchObject(
      refusal(status.UNAUTHENTICATED, '"elsewhere.test"'),
    );
  });
});

it('holds a call that comes while the node is starting, and ends waits when it stops', async () => {
  const { port } = new URL(
    `http://${(await startHub().then(async ({ node }) => (await node.stop(), node))).grpcAddress}`,
  );
  const node = new TestNode({ grpc: { port: Number(port) }, storeUrl: await newStoreUrl() });
  const [reached, held] = [gate(), gate()];
  node.aroundAppend = (append) => (reached.open(), held.opened.then(append));
  const booting = node.boot();
  await reached.opened;
  const bare = new BareClient(`127.0.0.1:${port}`);
  const starting = bare.start('j');
  const waiting = bare
    .call('waitForInstanceCompletion', new pb.GetInstanceRequest().setInstanceid('j'))
    .catch((error) => error);
  await eventually(() => bare.stub.getChannel().getConnectivityState(false) === 2);
  held.open();
  await Promise.all([booting, starting]);
  await node.stop();
  expect(await waiting).toMatchObject(refusal(status.UNAVAILABLE, 'stopping'));
});

describe('perdure serve', () => {
  it('runs the example', async () => {
    const { grpcAddress } = await new PerdureProcess().serve(['--grpc-port', '0']);
    const { stdout } = await promisify(execFile)(process.execPath, [
      path.join(ROOT, 'examples/durable-task.mjs'),
      grpcAddress,
    ]);
    expect(stdout).toContain('["Hello, Oslo","Hello, Lima"]');
  });

  it('serves TLS', async () => {
    const pem = selfsigned.generate([{ name: 'commonName', value: 'localhost' }], {
      keySize: 2048,
      algorithm: 'sha256',
      extensions: [{ name: 'subjectAltName', altNames: [{ type: 2, value: 'localhost' }] }],
    });
    const server = new PerdureProcess();
    fs.writeFileSync(path.join(server.directory, 'cert.pem'), pem.cert);
    fs.writeFileSync(path.join(server.directory, 'key.pem'), pem.private);
    await server.serve(['--grpc-port', '0', '--grpc-tls-cert', 'cert.pem', '--grpc-tls-key', 'key.pem']);
    const tls = {
      credentials: credentials.createSsl(Buffer.from(pem.cert)),
      options: { 'grpc.ssl_target_name_override': 'localhost' },
    };
    await startWorker(server.grpcAddress, echo, tls);
    expect(await runEcho(clientOf(server.grpcAddress, tls))).toEqual(completed(1));
    await expect(runEcho(clientOf(server.grpcAddress))).rejects.toMatchObject({ code: status.UNAVAILABLE });
    expect(await server.kill('SIGTERM')).toBe(0);
  });

  it('names what is wrong with its flags, or that the port is taken', async () => {
    const cwd = temporaryDirectory();
    fs.writeFileSync(path.join(cwd, 'text'), 'not PEM');
    for (const [flags, cause] of [
      ['--grpc-tls-key text', 'need --grpc-port'],
      ['--grpc-port 0 --grpc-tls-key text', 'needs both'],
      ['--grpc-port 0 --grpc-tls-key text --grpc-tls-cert text', 'must be a PEM certificate'],
      [`--grpc-port ${(await startReceiver()).port}`, 'choose another with --grpc-port'],
    ]) {
      const run = runPerdure(['serve', '--port', '0', ...flags.split(' ')], { cwd });
      expect([await run.exited, run.stderr]).toEqual([1, expect.stringContaining(cause)]);
    }
  });

  it.each([
    [[], false],
    [['--grpc-port', '0'], true],
  ])('with %j, has loaded the gRPC packages: %s', async (flags, isLoaded) => {
    const server = new PerdureProcess();
    await server.serve(flags, {
      NODE_OPTIONS: `--require ${require.resolve('../fixtures/print-loaded-packages.cjs')}`,
    });
    await server.kill('SIGTERM');
    expect(/@grpc|google-protobuf|@microsoft/.test(server.run.stdout)).toBe(isLoaded);
  });
});

describe('after kill -9', () => {
  const IDS = Array.from({ length: 10 }, (_, n) => `c${n}`);

  /** Every instance is left inside its second activity. */
  async function midRun() {
    let isHolding = true;
    const receiver = await startReceiver(({ path }) => (isHolding && path.endsWith('/2') ? undefined : 200));
    const server = await new PerdureProcess().serve(['--grpc-port', '0']);
    const spawnWorker = () => {
      const child = spawn(process.execPath, [
        path.join(ROOT, 'test/fixtures/durable-task-worker.cjs'),
        server.grpcAddress,
        receiver.url,
      ]);
      const exited = once(child, 'close');
      const kill = () => (child.kill('SIGKILL'), exited);
      afterTest(kill);
      return kill;
    };
    const killWorker = spawnWorker();
    const client = clientOf(server.grpcAddress);
    for (const id of IDS) await client.scheduleNewOrchestration('chain', null, id);
    await receiver.called(2 * IDS.length);
    isHolding = false;
    const expectAllFinished = async () => {
      for (const id of IDS) {
        expect(await server.output(id)).toEqual([1, 2, 3]);
        expect([1, 2, 3].map((step) => receiver.to(`/${id}/${step}`).length)).toEqual([1, 2, 1]);
      }
      expect((await clientOf(server.grpcAddress).getEntity(new EntityInstanceId('total', 'all'))).state).toBe(
        3 * IDS.length,
      );
    };
    return { server, spawnWorker, killWorker, expectAllFinished };
  }

  it('of the worker, another finishes its work', async () => {
    const { spawnWorker, killWorker, expectAllFinished } = await midRun();
    await killWorker();
    spawnWorker();
    await expectAllFinished();
  });

  it('of the server, the same worker comes back and finishes, also on rebuilt projections', async () => {
    const { server, expectAllFinished } = await midRun();
    await server.kill();
    expect(await runPerdure(['rebuild'], { cwd: server.directory }).exited).toBe(0);
    await server.serve(['--grpc-port', server.grpcAddress.split(':')[1]]);
    await expectAllFinished();
  });
});
