// What each question needs of the client, how it is put, and how its answer is checked.
import { ErrorCode } from '../../protocol/error-code.js';
import { McpError, ProtocolError } from '../../protocol/errors.js';
import { isJsonObject, type JsonObject, toJsonValue } from '../../protocol/json.js';
import type { MaybePromise } from '../../protocol/maybe-promise.js';
import type {
  ClientCapabilities,
  ElicitResult,
  InputRequest,
  Root,
  SamplingResult,
} from '../../protocol/mcp.types.js';
import type { McpContext } from '../../registry/mcp-context.js';
import { toFormSchema } from '../../schema/form.schema.js';
import { compileInput } from '../../schema/input.compiler.js';
import { InvalidValueError } from '../../schema/invalid-value.error.js';
import type { SchemaSource } from '../../schema/schema.types.js';
import type { Call } from '../call.js';
import { invalidParams } from '../error.mapper.js';

const DEFAULT_MAX_TOKENS = 1024;

export interface Question<Answer> {
  readonly request: InputRequest;
  read(answer: JsonObject): MaybePromise<Answer>;
}

export function formQuestion(
  { client, revision }: Call,
  form: SchemaSource,
  message: string,
): Question<ElicitResult<unknown>> {
  const { elicitation } = client?.capabilities ?? {};
  // An empty capability means forms.
  if (!revision.elicitation || !elicitation || (elicitation.url && !elicitation.form)) {
    throw missingCapability('elicitation', { elicitation: elicitation ? { form: {} } : {} });
  }
  const schema = compileInput(form, { strict: false });
  const requestedSchema = toFormSchema(schema.jsonSchema, revision);
  const params = { ...(revision.elicitationModes && { mode: 'form' }), message, requestedSchema };
  return {
    request: { method: 'elicitation/create', params },
    async read(answer) {
      const action = readAction(answer);
      if (action !== 'accept') return { action };
      const content = answer.content ?? {};
      if (!isJsonObject(content)) throw malformed('elicitation', '"content" must be an object');
      try {
        return { action, content: (await schema.read(content)).value };
      } catch (cause) {
        if (!(cause instanceof InvalidValueError)) throw cause;
        throw new McpError(`The answer to the form is not valid:\n${cause.message}`, { cause });
      }
    },
  };
}

export function urlQuestion(
  { client, revision }: Call,
  url: URL,
  message: string,
): Question<ElicitResult<unknown>> {
  if (!revision.elicitationModes || !client?.capabilities.elicitation?.url) {
    throw missingCapability('elicitation by URL', { elicitation: { url: {} } });
  }
  const id = !revision.stateless && { elicitationId: crypto.randomUUID() };
  return {
    request: {
      method: 'elicitation/create',
      params: { mode: 'url', message, url: url.href, ...id },
    },
    read: (answer) => ({ action: readAction(answer) }) as ElicitResult<unknown>,
  };
}

export function samplingQuestion(
  { client }: Call,
  request: Parameters<McpContext['sample']>[0],
): Question<SamplingResult> {
  const { sampling } = client?.capabilities ?? {};
  const given: Exclude<typeof request, string> =
    typeof request === 'string'
      ? { messages: [{ role: 'user', content: { type: 'text', text: request } }] }
      : request;
  if (!sampling) throw missingCapability('sampling', { sampling: {} });
  if ((given.tools || given.toolChoice) && !sampling.tools) {
    throw missingCapability('sampling with tools', { sampling: { tools: {} } });
  }
  const params = toJsonValue({ ...given, maxTokens: given.maxTokens ?? DEFAULT_MAX_TOKENS });
  return {
    request: { method: 'sampling/createMessage', params: params as JsonObject },
    read(answer) {
      const { role, model, content } = answer;
      const spoken = (role === 'assistant' || role === 'user') && typeof model === 'string';
      if (spoken && [content].flat().every(isSampledBlock)) return answer as SamplingResult;
      throw malformed('sampling', 'it needs "role", "model" and "content"');
    },
  };
}

export function rootsQuestion({ client }: Call): Question<Root[]> {
  if (!client?.capabilities.roots) throw missingCapability('roots', { roots: {} });
  return {
    request: { method: 'roots/list', params: {} },
    read({ roots }) {
      const isRoot = (root: unknown): root is Root =>
        isJsonObject(root) && typeof root.uri === 'string';
      if (Array.isArray(roots) && roots.every(isRoot)) return roots;
      throw malformed('roots', '"roots" must be a list of objects with a "uri"');
    },
  };
}

export function missingCapability(
  feature: string,
  requiredCapabilities: ClientCapabilities,
): ProtocolError {
  const message = `This request needs ${feature}, which the client did not declare.`;
  const data = { requiredCapabilities };
  return new ProtocolError(ErrorCode.MISSING_REQUIRED_CLIENT_CAPABILITY, message, data);
}

function readAction({ action }: JsonObject): ElicitResult['action'] {
  if (action === 'accept' || action === 'decline' || action === 'cancel') return action;
  throw malformed('elicitation', '"action" must be "accept", "decline" or "cancel"');
}

function isSampledBlock(block: unknown): boolean {
  if (!isJsonObject(block) || typeof block.type !== 'string') return false;
  return block.type !== 'text' || typeof block.text === 'string';
}

function malformed(question: string, cause: string): ProtocolError {
  return invalidParams(`The client's ${question} answer is malformed: ${cause}.`);
}
