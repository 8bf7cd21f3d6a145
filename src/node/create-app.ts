import 'reflect-metadata';
import { Module, type DynamicModule } from '@nestjs/common';
import { NestFactoryStatic } from '@nestjs/core/nest-factory';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { ApiModule } from '../api/api.module';
import { EngineModule, type EngineParts } from '../engine/engine.module';
import type { OwnService } from '../features/health/service/own-service';
import { ServiceModule } from '../features/health/service/service.module';
import { createAdapter, installEdge } from '../http/edge';
import type { HttpSettings } from '../http/http-settings';
import { HttpModule } from '../http/http.module';
import { FEATURE_MODULES } from './features';
import { installDocs } from './install-docs';
import { bootUnnoticed } from './unnoticed';

@Module({})
class AppModule {}

export interface AppExtras {
  /** What ServiceMetas and Health say, beside what the engine finds. */
  readonly service?: OwnService;
  /** Those that not every node loads. */
  readonly surfaces?: readonly DynamicModule[];
}

/** The engine with every surface on it, ready to listen. */
export function createApp(
  parts: EngineParts,
  settings: HttpSettings,
  { service, surfaces = [] }: AppExtras = {},
): Promise<NestFastifyApplication> {
  const imports = [
    EngineModule.register(parts),
    HttpModule.register(settings),
    ApiModule,
    ServiceModule.register(service),
    ...FEATURE_MODULES,
    ...surfaces,
  ];
  return bootUnnoticed(async () => {
    // The shared factory would keep these options for the next app.
    const app = await new NestFactoryStatic().create<NestFastifyApplication>(
      { module: AppModule, imports },
      createAdapter(parts.environment),
      { bodyParser: false, abortOnError: false },
    );
    installEdge(app, parts.environment);
    installDocs(app, settings);
    return app.init();
  });
}
