import { NoOpLogger, TaskHubGrpcWorker } from '@microsoft/durabletask-js';

const worker = new TaskHubGrpcWorker({ hostAddress: process.argv[2], logger: new NoOpLogger() });
worker.addNamedActivity('step', (_, i) => i);
worker.addNamedOrchestrator('remote', async function* (ctx, { steps }) {
  let sum = 0;
  for (let i = 0; i < steps; i++) sum += yield ctx.callActivity('step', i);
  return sum;
});
await worker.start();
