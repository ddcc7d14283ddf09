import { createApp, defineMethod, defineModule, listenOn } from './nest.js';
import { NestFactory } from '@nestjs/core';
import { Payload } from '@nestjs/microservices';
import {
  McpController,
  McpStrategy,
  StdioTransport,
  StreamableHttpTransport,
  Tool,
} from '@rekog/mcp-nest';
import { add, addSchema, DESCRIPTION, INFO, toolNames } from './catalog.js';

export async function start(spec) {
  class Tools {}
  for (const name of toolNames(spec)) {
    const tool = Tool({ name, description: DESCRIPTION, parameters: addSchema() });
    defineMethod(Tools, name, [tool], [[Object, Payload()]], (args) => add(args));
  }
  McpController()(Tools);
  const module = defineModule({ controllers: [Tools] });

  if (spec.transport === 'stdio') {
    const strategy = new McpStrategy({ ...INFO, transports: [new StdioTransport()] });
    const service = await NestFactory.createMicroservice(module, { strategy, logger: false });
    return void (await service.listen());
  }
  const http = { statefulMode: spec.sessions, enableJsonResponse: true, responseMode: 'json' };
  const strategy = new McpStrategy({ ...INFO, transports: [new StreamableHttpTransport(http)] });
  const app = await createApp(module, spec.adapter);
  strategy.setHttpAdapter(app.getHttpAdapter());
  app.connectMicroservice({ strategy });
  await app.startAllMicroservices();
  return { port: await listenOn(app) };
}
