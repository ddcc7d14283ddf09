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
    if (conditions.length > 0 && !conditions.every((holds) => holds(object, value))) continue;
    findings.trail.push(property.name);
    applyConstraints(property, object, value, findings, pending);
    if (shape.kind !== 'json') validateMembers(shape, value, findings, pending);
    findings.trail.pop();
  }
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
      const trail = [...findings.trail];
      const settle = (passed: boolean): void => {
        if (!passed) findings.add(constraint.explain(object, value, property.name), trail);
      };
      pending.push(Promise.resolve(verdict).then(settle));
    } else if (!verdict) {
      findings.add(constraint.explain(object, value, property.name));
    }
  }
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
    for (const [step, item] of (value instanceof Set ? [...value] : value).entries()) {
      if (findings.full) return;
      findings.trail.push(step);
      validateMembers(items, item, findings, pending);
      findings.trail.pop();
    }
  } else if (isJsonObject(value)) {
    const model = shape.model ?? (union && memberOf(union, value)?.[1]);
    if (model) validateObject(model, value, findings, pending);
  }
}
