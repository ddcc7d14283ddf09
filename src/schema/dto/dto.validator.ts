// The last step: class-validator's constraints, run once each and without its look-ups.
import { isJsonObject, type JsonObject } from '../../protocol/json.js';
import { isPromise, type MaybePromise } from '../../protocol/maybe-promise.js';
import type { Findings } from '../findings.js';
import type { Model, Property, Shape } from './dto.model.js';
import { memberOf } from './shape.checks.js';

/** Adds the broken rules to `findings`. Gives a promise only if a validator did. */
export function validate(
  model: Model,
  instance: JsonObject,
  findings: Findings,
): MaybePromise<unknown> {
  const pending: Promise<void>[] = [];
  try {
    validateObject(model, instance, findings, pending);
  } catch (error) {
    // Validators that are under way must not end as unhandled rejections.
    void Promise.allSettled(pending);
    throw error;
  }
  return pending.length > 0 ? Promise.all(pending) : undefined;
}

function validateObject(
  model: Model,
  object: JsonObject,
  findings: Findings,
  pending: Promise<void>[],
): void {
  for (const property of model.properties) {
    const { shape, conditions } = property;
    const value = object[property.key];
    if (property.skipsMissing && (value === undefined || value === null)) continue;
    if (conditions.length > 0 && !applies(property, object, value)) continue;
    findings.trail.push(property.name);
    applyConstraints(property, object, value, findings, pending);
    if (shape.kind !== 'json') validateMembers(shape, value, findings, pending);
    findings.trail.pop();
  }
}

function applies({ conditions }: Property, object: JsonObject, value: unknown): boolean {
  return conditions.every((holds) => holds(object, value));
}

function applyConstraints(
  property: Property,
  object: JsonObject,
  value: unknown,
  findings: Findings,
  pending: Promise<void>[],
): void {
  // A value that is missing or of the wrong type breaks every rule; only the user's words add to that.
  const faulty = findings.hasFault();
  for (const constraint of property.constraints) {
    if (faulty && !(constraint.builtIn && constraint.worded)) continue;
    const verdict = constraint.passes(object, value);
    if (isPromise(verdict)) {
      const explain = constraint.explain.bind(constraint, object, value, property.name);
      pending.push(awaitVerdict(verdict, explain, findings));
    } else if (!verdict) {
      findings.add(constraint.explain(object, value, property.name));
    }
  }
}

async function awaitVerdict(
  verdict: Promise<boolean>,
  explain: () => string,
  findings: Findings,
): Promise<void> {
  const trail = [...findings.trail];
  if (!(await verdict)) findings.add(explain(), trail);
}

function validateMembers(
  shape: Shape,
  value: unknown,
  findings: Findings,
  pending: Promise<void>[],
): void {
  const { items, union } = shape;
  if (
    items &&
    items.kind !== 'json' &&
    (Array.isArray(value) || value instanceof Set || value instanceof Map)
  ) {
    const keys = value instanceof Map ? value.keys() : undefined;
    let index = 0;
    for (const item of value.values()) {
      if (findings.full) return;
      findings.trail.push(keys ? (keys.next().value as string) : index++);
      validateMembers(items, item, findings, pending);
      findings.trail.pop();
    }
  } else if (isJsonObject(value)) {
    const model = shape.model ?? (union && memberOf(union, value)?.[1]);
    if (model) validateObject(model, value, findings, pending);
  }
}
