import { Module, type DynamicModule } from '@nestjs/common';
import { OwnService } from './own-service';
import { SelfReport } from './self-report';
import { ServiceMetasController, TenantServiceMetasController } from './service-metas.controller';

@Module({})
export class ServiceModule {
  static register(service: OwnService = new OwnService()): DynamicModule {
    return {
      module: ServiceModule,
      controllers: [ServiceMetasController, TenantServiceMetasController],
      providers: [{ provide: OwnService, useValue: service }, SelfReport],
    };
  }
}
