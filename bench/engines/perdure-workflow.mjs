import { workflow } from 'perdure';
import { sumOfSteps } from '../lib/workload.mjs';

export const bench = workflow('bench', (ctx, input) => sumOfSteps(input, ctx.step));
