// Nest without a compiler: decorators are applied by hand, as TypeScript would apply them.
import 'reflect-metadata';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

/** `parameters` has a `[type, decorator]` for each. */
export function defineMethod(type, name, decorators, parameters, body) {
  const { prototype } = type;
  const descriptor = { value: body, writable: true, configurable: true };
  Object.defineProperty(prototype, name, descriptor);
  const types = parameters.map(([parameterType]) => parameterType);
  Reflect.defineMetadata('design:paramtypes', types, prototype, name);
  parameters.forEach(([, decorate], index) => decorate(prototype, name, index));
  for (const decorate of decorators) decorate(prototype, name, descriptor);
  Object.defineProperty(prototype, name, descriptor);
}

/** `fields` has a `[type, ...decorators]` for each. */
export function defineDto(fields) {
  class Dto {}
  for (const [name, [type, ...decorators]] of Object.entries(fields)) {
    Reflect.defineMetadata('design:type', type, Dto.prototype, name);
    for (const decorate of decorators) decorate(Dto.prototype, name);
  }
  return Dto;
}

export function defineModule(metadata) {
  class BenchModule {}
  Module(metadata)(BenchModule);
  return BenchModule;
}

export async function createApp(module, adapter) {
  const options = { logger: ['error'] };
  if (adapter !== 'fastify') return NestFactory.create(module, options);
  const { FastifyAdapter } = await import('@nestjs/platform-fastify');
  return NestFactory.create(module, new FastifyAdapter({ bodyLimit: 8 * 2 ** 20 }), options);
}

export async function listenOn(app) {
  await app.listen(0, '127.0.0.1');
  return app.getHttpServer().address().port;
}
