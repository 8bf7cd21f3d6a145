// Whatever is exported here is promised for good. So these classes are injected by property: the types of a
// constructor's parameters would be public too.
export type { PerdureModuleOptions } from './options';
export { PerdureHealth } from './perdure-health';
export { PerdureModule } from './perdure.module';
export { PerdureService } from './perdure.service';
export { Workflow } from './workflow.decorator';
