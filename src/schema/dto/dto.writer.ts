import { isJsonObject, type JsonObject, setMember } from '../../protocol/json.js';
import { checkDepth, type Findings } from '../findings.js';
import { shapeOutput } from '../json-schema.shaper.js';
import { freeData, ownData, readMember } from '../result.members.js';
import type { Model, Property, Shape } from './dto.model.js';
import { expectation, fitsType, memberOf, reportMissing, reportTag } from './shape.checks.js';

/** A result as JSON with its declared members only, checked against all that is advertised. */
export function writeValue(shape: Shape, given: unknown, findings: Findings): unknown {
  checkDepth(findings.trail.length);
  const data = dataOf(shape, given, findings.trail.length) ?? null;
  if (!fitsType(shape, data)) {
    findings.add(`must be ${expectation(shape)}`);
    return null;
  }
  const value =
    typeof data === 'object' && data !== null
      ? writeMembers(shape, data, given as JsonObject, findings)
      : data;
  shape.check?.(value, findings);
  return value;
}

function dataOf({ kind, outline }: Shape, given: unknown, depth: number): unknown {
  if (outline) return shapeOutput(outline, given, depth);
  return kind === 'json' ? freeData(given, depth) : ownData(given);
}

function writeMembers(shape: Shape, data: object, given: JsonObject, findings: Findings): unknown {
  const { items, model, union } = shape;
  if (items) {
    const write = (item: unknown, step: string | number): unknown => {
      findings.trail.push(step);
      const member = writeValue(items, item, findings);
      findings.trail.pop();
      return member;
    };
    if (Array.isArray(data)) return Array.from(data, write);
    return Object.fromEntries(Object.entries(data).map(([key, item]) => [key, write(item, key)]));
  }
  if (!isJsonObject(data)) return data;
  if (model) return writeObject(model, data, findings);
  if (!union) return data;
  const member = memberOf(union, given);
  if (!member) return reportTag(union, findings);
  const written = writeObject(member[1], data, findings, union.tag);
  setMember(written, union.tag, member[0]);
  return written;
}

function writeObject(
  model: Model,
  source: JsonObject,
  findings: Findings,
  tag?: string,
): JsonObject {
  const written: JsonObject = {};
  for (const property of model.properties) {
    const { name, shape, required } = property;
    if (name === tag) continue;
    const value = findValue(property, source);
    findings.trail.push(name);
    if (value === undefined) {
      if (required) reportMissing(shape, findings);
    } else if (value !== null || required || shape.types.includes('null')) {
      written[name] = writeValue(shape, value, findings);
    }
    findings.trail.pop();
  }
  return written;
}

/** An instance has the property's own name; what a serializer made of it has the exposed one. */
function findValue({ key, name, exposed }: Property, source: JsonObject): unknown {
  const value = readMember(source, key in source ? key : name);
  if (typeof value !== 'function') return value;
  return exposed ? value.call(source) : undefined;
}
