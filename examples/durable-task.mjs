import { TaskHubGrpcClient, TaskHubGrpcWorker } from '@microsoft/durabletask-js';

const hostAddress = process.argv[2] ?? 'localhost:4001';

const worker = new TaskHubGrpcWorker({ hostAddress });
worker.addNamedActivity('greet', (ctx, city) => `Hello, ${city}`);
worker.addNamedOrchestrator('tour', async function* (ctx, cities) {
  const greetings = [];
  for (const city of cities) greetings.push(yield ctx.callActivity('greet', city));
  return greetings;
});
await worker.start();

const client = new TaskHubGrpcClient({ hostAddress });
const id = await client.scheduleNewOrchestration('tour', ['Oslo', 'Lima']);
console.log((await client.waitForOrchestrationCompletion(id)).serializedOutput);
await Promise.all([client.stop(), worker.stop()]);
