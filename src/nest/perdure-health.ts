import { Inject, Injectable } from '@nestjs/common';
import { systemClock } from '../engine/system-clock';
import type { Probe } from '../features/health/service/probes';
import type { ProblemReport } from '../features/health/service/problems';
import type { TenantName } from '../features/health/service/tenant-name';
import { HostedNode } from './hosted-node';

/** Adds the app's own resources to what `ServiceMetas/Health` reports. Anyone can read what they say. */
@Injectable()
export class PerdureHealth {
  @Inject(HostedNode) private readonly node!: HostedNode;

  /** The probe runs whenever Health is asked for. */
  addProbe(name: string, probe: Probe): void {
    this.node.service.probes.add(name, probe);
  }

  /** Shows as a resource until it is cleared or expires. */
  reportProblem(problem: ProblemReport): void {
    this.node.service.problems.report(problem, systemClock.nowMs());
  }

  clearProblem(id: string, tenant?: TenantName): void {
    this.node.service.problems.clear(id, tenant);
  }
}
