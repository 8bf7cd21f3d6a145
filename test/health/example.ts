import { Injectable } from '@nestjs/common';
import { PerdureHealth } from '../../src/nest';

export abstract class Crm {
  abstract countQueued(signal: AbortSignal): Promise<number>;
}

@Injectable()
export class CrmHealth {
  constructor(
    private readonly health: PerdureHealth,
    crm: Crm,
  ) {
    health.addProbe('crm', async ({ signal }) => {
      const queued = await crm.countQueued(signal);
      return queued > 100 ? { status: 'warning', message: 'The CRM is behind.', data: { queued } } : {};
    });
  }

  onExportFailed({ message }: Error) {
    this.health.reportProblem({ id: 'export', title: 'Exports fail.', message, expiresAfter: '1h' });
  }

  onExported() {
    this.health.clearProblem('export');
  }
}
