import { randomUUID } from 'node:crypto';
import path from 'node:path';
import { NoOpLogger, TaskHubGrpcClient } from '@microsoft/durabletask-js';
import { startPerdure } from '../engines/perdure.mjs';
import { closedLoop } from './driver.mjs';
import { BENCH_DIRECTORY, freePorts, HOST, inSandbox } from './sandbox.mjs';

/** W5: five activities in a row, on Microsoft's worker in a process of its own. Any wrong result ends the run. */
export function measureRemoteActivities() {
  return inSandbox('remote', async (sandbox) => {
    const [grpcPort] = await freePorts(1);
    const hostAddress = `${HOST}:${grpcPort}`;
    await startPerdure(sandbox, ['--grpc-port', grpcPort]);
    sandbox.spawn(process.execPath, [path.join(BENCH_DIRECTORY, 'engines/remote-worker.mjs'), hostAddress]);
    const client = new TaskHubGrpcClient({ hostAddress, logger: new NoOpLogger() });
    const run = async () => {
      const id = await client.scheduleNewOrchestration('remote', { steps: 5 }, randomUUID());
      const { serializedOutput } = await client.waitForOrchestrationCompletion(id);
      if (serializedOutput !== '10') throw new Error(`Wrong result: ${serializedOutput}`);
    };
    try {
      const { perSecond } = await closedLoop(run, { clients: 64, warmUpMs: 4000, measureMs: 8000 });
      const { medianMs } = await closedLoop(run, { clients: 1, warmUpMs: 500, measureMs: 4000 });
      return { perSecond, medianMs };
    } finally {
      await client.stop();
    }
  });
}
