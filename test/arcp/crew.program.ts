import 'reflect-metadata';
import { Module } from '@nestjs/common';
import { McpModule } from 'perch-mcp';
import { ArcpModule, serveArcpStdio } from 'perch-mcp/arcp';
import { Crew, OPTIONS } from './agents.fixture.js';

console.log('A banner');

@Module({
  imports: [ArcpModule.forRoot(OPTIONS), McpModule.forRoot({ name: 'tools', version: '1' })],
  providers: [Crew],
})
class AppModule {}

await serveArcpStdio(AppModule);
