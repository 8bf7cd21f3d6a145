// Whatever is exported here is promised for good.
export type { HttpStub } from './http-stubs';
export type { ReplayReport } from '../node/replay/report';
export { replayHistories } from './replay-histories';
export type { StepStub } from './step-stubs';
export type { TestEngineOptions } from './test-bench';
export { TestEngine } from './test-engine';
