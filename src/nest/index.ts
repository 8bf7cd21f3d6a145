// Whatever is exported here is promised for good.
export type { PerdureModuleOptions } from './options';
export { PerdureHealth } from './perdure-health';
export { PerdureModule } from './perdure.module';
export { PerdureService } from './perdure.service';
export { Workflow } from './workflow.decorator';
