import type { RequestMethod } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { isRouteExcluded } from '@nestjs/core/router/utils/exclude-route.util.js';

/** One leading slash, and none doubled or trailing. */
export function joinPaths(...parts: (string | undefined)[]): string {
  return `/${parts
    .flatMap((part) => part?.split('/') ?? [])
    .filter(Boolean)
    .join('/')}`;
}

/** Where Nest would serve a controller's `path`. Its own test of the prefix's `exclude` decides. */
export function withGlobalPrefix(
  config: ApplicationConfig,
  path: string,
  method: RequestMethod,
  version?: string,
): string {
  const excluded = isRouteExcluded(
    config.getGlobalPrefixOptions().exclude ?? [],
    joinPaths(path),
    method,
  );
  return joinPaths(excluded ? undefined : config.getGlobalPrefix(), version, path);
}
