// Serves the desk on stdio or HTTP, with the sample's OpenTelemetry set-up.
import 'reflect-metadata';
import { Module } from '@nestjs/common';
import { McpModule, serveHttp, serveStdio } from 'perch-mcp';
import { Desk } from './desk.fixture.js';

const { startTelemetry } = await import(process.env.TELEMETRY_MODULE!);
const telemetry = { onApplicationShutdown: await startTelemetry() };

@Module({
  imports: [McpModule.forRoot({ name: 'desk', version: '1.0.0' })],
  providers: [Desk, { provide: 'TELEMETRY', useValue: telemetry }],
})
class DeskModule {}

if (process.argv[2] === 'stdio') await serveStdio(DeskModule);
else console.error(`<${(await serveHttp(DeskModule, { port: 0 })).url}>`);
