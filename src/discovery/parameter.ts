import type { ArgumentMetadata, ExecutionContext, Type } from '@nestjs/common';
import { type ArgOptions, parameterMarks } from '../decorators/parameter.decorators.js';
import { ROUTE_ARGS_METADATA, RouteParamtypes } from '../nest-internals/metadata.js';
import type { ExecutionHost } from './execution.host.js';
import { positionsWithDefaults } from './parameter.defaults.js';

/** A parameter that takes its value from the call's arguments. */
export interface ArgumentParameter {
  readonly role: 'argument';
  /** The member of an HTTP request that has it. */
  readonly place: 'body' | 'query' | 'params';
  /** Absent where it takes all of them. */
  readonly name: string | undefined;
  readonly metadata: ArgumentMetadata & { schema?: unknown };
  readonly pipes: readonly unknown[];
  readonly options: ArgOptions | undefined;
  readonly hasDefault: boolean;
}

/** A parameter that takes its value from the request. Pipes apply if it has `metadata`. */
export interface AmbientParameter {
  readonly role: 'ambient';
  readonly metadata?: ArgumentMetadata;
  readonly pipes?: readonly unknown[];
  read(host: ExecutionHost): unknown;
}

export type Parameter = ArgumentParameter | AmbientParameter;

/** What Nest's parameter decorators record. */
interface Recorded {
  index: number;
  data?: string;
  pipes?: unknown[];
  schema?: unknown;
  factory?(data: unknown, context: ExecutionContext): unknown;
}

type Request = { headers: Record<string, unknown>; ip?: string; session?: unknown };

const PLACES: Partial<Record<RouteParamtypes, ArgumentParameter['place']>> = {
  [RouteParamtypes.BODY]: 'body',
  [RouteParamtypes.QUERY]: 'query',
  [RouteParamtypes.PARAM]: 'params',
};

const FROM_REQUEST: Partial<Record<RouteParamtypes, (request: Request, key?: string) => unknown>> =
  {
    [RouteParamtypes.REQUEST]: (request) => request,
    [RouteParamtypes.HEADERS]: ({ headers }, key) => (key ? headers[key.toLowerCase()] : headers),
    [RouteParamtypes.IP]: ({ ip }) => ip,
    [RouteParamtypes.SESSION]: ({ session }) => session,
  };

const UNSUPPORTED: Partial<Record<RouteParamtypes, string>> = {
  [RouteParamtypes.RESPONSE]: '@Res()',
  [RouteParamtypes.NEXT]: '@Next()',
  [RouteParamtypes.FILE]: '@UploadedFile()',
  [RouteParamtypes.FILES]: '@UploadedFiles()',
  [RouteParamtypes.HOST]: '@HostParam()',
  [RouteParamtypes.RAW_BODY]: '@RawBody()',
};

const UNDECORATED: AmbientParameter = { role: 'ambient', read: () => undefined };

/** A method's parameters in order, from Perch's decorators and Nest's. */
export function readParameters(type: Type, methodName: string, method: object): Parameter[] {
  const defaults = positionsWithDefaults(method);
  const prototype = type.prototype as object;
  const marks = parameterMarks(prototype, methodName);
  const types = (Reflect.getMetadata('design:paramtypes', prototype, methodName) ?? []) as Type[];
  const recorded = (Reflect.getMetadata(ROUTE_ARGS_METADATA, type, methodName) ?? {}) as object;
  const parameters: Parameter[] = [];

  for (const [key, record] of Object.entries(recorded) as [string, Recorded][]) {
    const { index, data, pipes = [], schema, factory } = record;
    const kind = Number(key.split(':')[0]) as RouteParamtypes;
    const described = { metatype: types[index], data, schema };
    const place = PLACES[kind];
    const fromRequest = FROM_REQUEST[kind];
    if (factory) {
      const metadata = { ...described, type: 'custom' } as ArgumentMetadata;
      parameters[index] = { role: 'ambient', metadata, pipes, read: (host) => factory(data, host) };
    } else if (place) {
      const metadata = {
        ...described,
        type: place === 'params' ? 'param' : place,
      } as ArgumentParameter['metadata'];
      const details = { options: marks[index]?.options, hasDefault: defaults.has(index) };
      parameters[index] = { role: 'argument', place, name: data, metadata, pipes, ...details };
    } else if (fromRequest) {
      parameters[index] = { role: 'ambient', read: (host) => fromRequest(host.getRequest(), data) };
    } else {
      throw new Error(
        `${UNSUPPORTED[kind] ?? `Parameter ${index + 1}`} has no counterpart in an MCP call. ` +
          'Move the work to a method that does without it, and decorate that one.',
      );
    }
  }
  for (const [index, mark] of Object.entries(marks)) {
    if (mark?.context)
      parameters[Number(index)] = { role: 'ambient', read: (host) => host.call.context };
  }
  if (parameters.length === 0 && (method as () => void).length > 0) {
    throw new Error('Its parameters would get nothing. Put @Args() or @Ctx() on them.');
  }
  return Array.from(parameters, (parameter) => parameter ?? UNDECORATED);
}
