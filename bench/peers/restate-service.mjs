import http2 from 'node:http2';
import * as restate from '@restatedev/restate-sdk';
import { sumOfSteps } from '../lib/workload.mjs';

const run = (ctx, input) =>
  sumOfSteps(
    input,
    (name, work) => ctx.run(name, work),
    (promises) => restate.RestatePromise.all(promises),
  );
const services = [restate.workflow({ name: 'bench', handlers: { run } })];

// Not restate.serve(), which listens on every interface.
http2.createServer(restate.createEndpointHandler({ services })).listen(Number(process.argv[2]), '127.0.0.1');
