// The methods that run a user's code: each finds its entry, invokes it and shapes what it returns.
import { Logger } from '@nestjs/common';
import { isJsonObject, type JsonObject, toJsonValue } from '../../protocol/json.js';
import { andThen, attempt } from '../../protocol/maybe-promise.js';
import { McpResponse } from '../../protocol/mcp-response.js';
import type { EntryOf, Target, ToolEntry } from '../../registry/entry.js';
import type { Call } from '../call.js';
import { notFound, toToolFailure } from '../error.mapper.js';
import { toPromptResult } from '../results/prompt.result.js';
import { toResourceContents } from '../results/resource.result.js';
import { assertResultSize, sizeOfBlock, sizeOfContents } from '../results/result-size.js';
import { unlessFailed } from '../results/returned-value.js';
import { toToolResult } from '../results/tool.result.js';
import {
  cacheFields,
  translateBlock,
  translateContents,
  translateToolResult,
} from '../revision.translator.js';
import type { ServerParts } from '../server.parts.js';
import { type Method, type Methods, objectParam, stringParam } from './method.js';

export function entryMethods(parts: ServerParts): Methods {
  return {
    'tools/call': callTool(parts),
    'resources/read': readResource(parts),
    'prompts/get': getPrompt(parts),
  };
}

/** Serves every method that MCP does not define. */
export function customMethod({ catalog, access, limits }: ServerParts): Method {
  return {
    locate({ method, params }) {
      const entry = catalog.get('method', method);
      if (!entry) return undefined;
      const { _meta, ...args } = params;
      return { entry, args };
    },
    serve: (call) =>
      andThen(access.invoke(call), (returned) => {
        const value = toJsonValue(unlessFailed(returned));
        assertResultSize([value], (data) => Buffer.byteLength(JSON.stringify(data) ?? ''), limits);
        return isJsonObject(value) ? value : value === undefined ? {} : { value };
      }),
  };
}

function callTool(parts: ServerParts): Method {
  const { access, limits, tasks } = parts;
  const warnIfDeprecated = deprecationWarner();
  return {
    locate: (call) => locateByName(parts, 'tool', call),
    serve(call) {
      if (tasks.takes(call)) return tasks.accept(call).catch((error) => toToolFailure(error, call));
      return attempt<unknown, JsonObject>(
        () => access.invoke(call),
        (returned) => {
          if (call.suspended) return {};
          const entry = call.entry as ToolEntry;
          if (entry.options.deprecated) warnIfDeprecated(entry);
          return andThen(toToolResult(returned, entry, limits), (result) => {
            assertResultSize(result.content, sizeOfBlock, limits);
            return translateToolResult(result, entry.output?.jsonSchema, call.revision);
          });
        },
        (error) => toToolFailure(error, call),
      );
    },
  };
}

function readResource({ catalog, access, limits }: ServerParts): Method {
  return {
    locate: ({ params }) => catalog.locate(stringParam(params, 'uri')),
    serve: (call) =>
      andThen(access.invoke(call), (returned) => {
        if (returned === undefined || returned === null) throw notFound(call);
        const { revision, params } = call;
        const entry = call.entry as EntryOf<'resource' | 'template'>;
        const { mimeType, cache } = entry.options;
        const hint = {
          // What depends on the client's answers must not be cached at all.
          ttlMs: call.asker ? 0 : cache?.ttlMs,
          cacheScope: call.asker || access.isRestricted(entry) ? 'private' : cache?.cacheScope,
        } as const;
        const read = toResourceContents(returned, params.uri as string, mimeType, limits);
        return andThen(read, (contents) => {
          assertResultSize(contents, sizeOfContents, limits);
          return {
            contents: contents.map((piece) => translateContents(piece, revision)),
            ...metaOf(returned),
            ...cacheFields(hint, revision),
          };
        });
      }),
  };
}

function getPrompt(parts: ServerParts): Method {
  return {
    locate: (call) => locateByName(parts, 'prompt', call),
    serve: (call) =>
      andThen(parts.access.invoke(call), (returned) => {
        const { description } = (call.entry as EntryOf<'prompt'>).definition;
        const messages = toPromptResult(returned);
        assertResultSize(messages, ({ content }) => sizeOfBlock(content), parts.limits);
        return {
          ...(description && { description }),
          messages: messages.map(({ role, content }) => ({
            role,
            content: translateBlock(content, call.revision),
          })),
          ...metaOf(returned),
        };
      }),
  };
}

function locateByName(
  { catalog, limits }: ServerParts,
  kind: 'tool' | 'prompt',
  { params }: Call,
): Target | undefined {
  const entry = catalog.get(kind, stringParam(params, 'name'));
  const args = objectParam(params, 'arguments', limits.maxDepth);
  return entry && { entry, args };
}

function metaOf(returned: unknown): JsonObject | undefined {
  const meta = returned instanceof McpResponse && returned.metadata._meta;
  return meta ? { _meta: toJsonValue(meta) } : undefined;
}

function deprecationWarner(): (entry: ToolEntry) => void {
  const logger = new Logger('McpServer');
  const warned = new WeakSet<ToolEntry>();
  return (entry) => {
    if (warned.has(entry)) return;
    warned.add(entry);
    const { name, origin, location } = entry;
    logger.warn(`The deprecated tool "${name}" was called. It is ${origin}, at ${location}.`);
  };
}
