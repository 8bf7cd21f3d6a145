import 'reflect-metadata';
import { Module, type DynamicModule } from '@nestjs/common';
import { NestFactoryStatic } from '@nestjs/core/nest-factory';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { DocumentBuilder, SwaggerModule, type OpenAPIObject } from '@nestjs/swagger';
import { ApiModule } from '../api/api.module';
import { EngineModule, type EngineParts } from '../engine/engine.module';
import type { OwnService } from '../features/health/service/own-service';
import { ServiceModule } from '../features/health/service/service.module';
import { DOCS_PATH } from '../http/access';
import { createAdapter, installEdge } from '../http/edge';
import type { Request } from '../http/exchange';
import type { HttpSettings } from '../http/http-settings';
import { HttpModule } from '../http/http.module';
import { FEATURE_MODULES } from './features';
import { packageVersion } from './package-version';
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

function installDocs(app: NestFastifyApplication, { baseUrlOf }: HttpSettings): void {
  const description = new DocumentBuilder()
    .setTitle('Perdure')
    .setDescription('A durable execution engine. Paths and field names ignore letter case.')
    .setVersion(packageVersion())
    .addBearerAuth({
      type: 'http',
      bearerFormat: 'API key or JWT',
      description: 'The API key or a JWT, when the server is set to ask for one.',
    })
    .addSecurityRequirements('bearer')
    .build();
  SwaggerModule.setup(
    DOCS_PATH,
    app,
    () => withPathParameters(SwaggerModule.createDocument(app, description)),
    {
      customSiteTitle: 'Perdure API',
      patchDocumentOnRequest:
        baseUrlOf &&
        ((request, _reply, document) => ({
          ...document,
          servers: [{ url: baseUrlOf((request as Request).raw) }],
        })),
      // By default the page sends the description's URL to an outside validator.
      swaggerOptions: { validatorUrl: null },
    },
  );
}

/** Nest takes them from a handler's arguments, which is wrong for a handler with several paths. */
function withPathParameters(document: OpenAPIObject): OpenAPIObject {
  for (const [path, item] of Object.entries(document.paths)) {
    const inPath = Array.from(path.matchAll(/\{(\w+)\}/g), ([, name = '']) => ({
      name,
      in: 'path' as const,
      required: true,
      schema: { type: 'string' },
    }));
    for (const operation of Object.values(item) as NonNullable<typeof item.get>[]) {
      const others = operation.parameters?.filter((each) => !('in' in each && each.in === 'path'));
      operation.parameters = [...inPath, ...(others ?? [])];
    }
  }
  return document;
}
