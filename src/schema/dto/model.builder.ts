import type { Type } from '@nestjs/common';
import { ValidationTypes } from 'class-validator';
import { type JsonObject, type JsonSchema, toJsonValue } from '../../protocol/json.js';
import { isDate } from '../conversion.js';
import { isDto } from '../dto.js';
import { Findings } from '../findings.js';
import type { Direction, Field } from '../schema.types.js';
import { Constraint } from './constraint.js';
import type { Model, Property, Shape } from './dto.model.js';
import { keywordsOf } from './rule.keywords.js';
import { type Clues, inferShape, type ShapeContext } from './shape.inference.js';
import { type ApiProperty, apiPropertiesOf } from './swagger.metadata.js';
import { findTextForm } from './text.form.js';
import {
  exposedName,
  exposureOf,
  transformedKeys,
  transformsOf,
  typeMetadataOf,
} from './transformer.metadata.js';
import {
  DESCRIPTION,
  isCondition,
  isConstraint,
  isOptionalRule,
  lineageOf,
  type Rule,
  rulesOf,
} from './validator.metadata.js';

const PASS_MISSING: unknown[] = ['isEmpty', 'isNotIn', 'notEquals'];

/** All that is recorded about one property of a class. */
interface Declaration {
  readonly type: Type;
  readonly key: string;
  readonly rules: readonly Rule[];
  readonly api: ApiProperty | undefined;
  /** Its value in two new instances. */
  readonly initial: readonly unknown[];
}

/** Makes the models of one schema, and collects what is worth a warning on the way. */
export class ModelBuilder implements ShapeContext {
  readonly warnings: string[] = [];
  private readonly models = new Map<Type, Model>();

  constructor(readonly direction: Direction) {}

  ofResult(type: unknown): Shape {
    return inferShape({ where: 'The output type', types: [type] }, this);
  }

  ofFields(fields: readonly Field[]): Model {
    const properties = fields.map(({ name, type, required, schema }): Property => {
      const where = `The argument "${name}"`;
      checkName(name, where);
      const shape = inferShape({ where, types: [type], overlay: schema }, this);
      return {
        key: name,
        name,
        shape,
        required: required && schema?.default === undefined,
        fallback: schema?.default,
        computed: false,
        keepsNull: allowsNull(shape),
        keepsEmptyText: allowsEmptyText(shape, []),
        transforms: [],
        exposed: false,
        skipsMissing: false,
        conditions: [],
        constraints: [],
      };
    });
    return { properties };
  }

  ofClass(type: Type): Model {
    const known = this.models.get(type);
    if (known) return known;
    const rules = rulesOf(type);
    const api = apiPropertiesOf(type);
    const samples = [this.instantiate(type), this.instantiate(type)];
    const decorated = [
      ...rules.map((rule) => rule.propertyName),
      ...api.keys(),
      ...transformedKeys(type),
    ];
    const keys = this.chooseKeys(type, new Set(decorated), samples[0] ?? {});
    const model: Model = { type, opaque: keys.length === 0, properties: [] };
    this.models.set(type, model);
    for (const key of keys) {
      const exposure = exposureOf(type, key, this.direction);
      if (exposure === 'excluded' || (exposure === 'grouped' && this.direction === 'input'))
        continue;
      const own = rules.filter((rule) => rule.propertyName === key);
      const initial = samples.map((sample) => Object.getOwnPropertyDescriptor(sample, key)?.value);
      model.properties.push(this.ofProperty({ type, key, rules: own, api: api.get(key), initial }));
    }
    return model;
  }

  private instantiate(type: Type): JsonObject {
    try {
      return new type();
    } catch (cause) {
      if (this.direction === 'output') return {};
      throw new Error(
        `${type.name} cannot hold arguments: "new ${type.name}()" throws. Let its constructor run with no parameters.`,
        { cause },
      );
    }
  }

  /** The decorated properties or, in a class that has none, the fields that an instance shows. */
  private chooseKeys(type: Type, decorated: ReadonlySet<string>, sample: JsonObject): string[] {
    const fields = Object.keys(sample).filter((key) => typeof sample[key] !== 'function');
    const mend = 'a class-validator decorator or @Describe()';
    if (decorated.size === 0) {
      if (fields.length === 0 && this.direction === 'output') {
        throw new Error(
          `${type.name} declares no property, so nothing of it would be sent. Give each property ${mend}.`,
        );
      }
      const outcome =
        fields.length > 0
          ? 'its fields are optional and their types are guessed'
          : 'none of its fields is known';
      this.warnings.push(
        `${type.name} has no decorated property, so ${outcome}. Give each property ${mend}.`,
      );
      return fields;
    }
    for (const key of this.direction === 'input' ? fields : []) {
      if (decorated.has(key) || exposureOf(type, key, 'input') === 'excluded') continue;
      this.warnings.push(
        `${type.name}.${key} has no decorator, so clients cannot set it. Give it ${mend}, or @Exclude() if that is meant.`,
      );
    }
    return [...new Set([...fields.filter((key) => decorated.has(key)), ...decorated])];
  }

  private ofProperty(declaration: Declaration): Property {
    const { type, key, rules, api } = declaration;
    const exposedAs = exposedName(type, key, this.direction);
    const name = exposedAs ?? key;
    checkName(name, `${type.name}.${key}`);
    const transforms = this.direction === 'input' ? transformsOf(type, key) : [];
    const clues = this.cluesOf(declaration);
    const shape = inferShape({ ...clues, transformed: transforms.length > 0 }, this);
    const textForm = findTextForm(transforms, key, shape);
    if (textForm === 'unknown') {
      this.warnings.push(
        `${clues.where} has a @Transform that loses or refuses a value of the type that clients are shown. Let it pass such a value through, or show what it takes with @Describe({ schema }).`,
      );
    } else if (
      shape.types.length === 0 &&
      !textForm &&
      !shape.model &&
      !shape.union &&
      !shape.outline
    ) {
      this.warnings.push(
        `${clues.where} has a type that is not known at run time, such as a union, so any value passes whole. Add @Type(() => TheClass), a rule such as @IsString() or @IsObject(), or a "type" in @Describe({ schema }).`,
      );
    }
    const constraints = rules
      .filter(isConstraint)
      .flatMap((rule) => Constraint.of(rule, type.name));
    const skipsMissing = rules.some(isOptionalRule);
    const conditions = rules.filter((rule) => isCondition(rule) && !isOptionalRule(rule));
    const computed = isComputed(type, key);
    const grouped = exposureOf(type, key, this.direction) === 'grouped';
    // A transform may fill in a missing value; its rules then judge what it made.
    const derived = exposedAs !== undefined && transforms.length > 0;
    const fallback = this.direction === 'input' ? clues.overlay?.default : undefined;
    const nullable = api?.nullable === true && !allowsNull(shape);
    const leftOut = nullable && this.direction === 'output';
    return {
      key,
      name,
      shape,
      required:
        !(computed || grouped || derived || leftOut) &&
        fallback === undefined &&
        isRequired(declaration),
      fallback,
      computed: computed && this.direction === 'input',
      keepsNull:
        allowsNull(shape) ||
        (this.direction === 'input' && (nullable || (conditions.length > 0 && !skipsMissing))),
      keepsEmptyText: allowsEmptyText(shape, constraints),
      transforms,
      textForm: textForm === 'unknown' ? undefined : textForm,
      cast: clues.element,
      exposed: exposedAs !== undefined,
      skipsMissing,
      conditions: conditions.map((rule) => rule.constraints[0]),
      constraints,
    };
  }

  private cluesOf({ type, key, rules, api, initial }: Declaration): Clues {
    const constraints = rules.filter(isConstraint);
    const typed = typeMetadataOf(type, key);
    const [first, second] = initial;
    const notes: JsonSchema = { ...api?.keywords };
    // A default that differs from one instance to the next, such as a time, is applied but not shown.
    const steady =
      !isDate(first) && JSON.stringify(toJsonValue(first)) === JSON.stringify(toJsonValue(second));
    if (steady && first !== undefined && first !== null) notes.default = toJsonValue(first);
    if (this.direction === 'output') delete notes.default;
    const descriptions = rules.filter((rule) => rule.type === DESCRIPTION);
    const reflected: unknown =
      Reflect.getMetadata('design:type', type.prototype, key) ?? typed?.reflectedType;
    // On a collection, `@ApiProperty({ type })` names the items even when `isArray` is forgotten.
    const listed = /^(Array|Set)$/.test((reflected as Type | undefined)?.name ?? '');
    const documented = listed && api?.type !== reflected ? [api?.type].flat() : api?.type;
    const types = [
      listed ? reflected : undefined,
      documented,
      reflected,
      (first as object | null | undefined)?.constructor,
    ];
    const nesting = rules.filter((rule) => rule.type === ValidationTypes.NESTED_VALIDATION);
    return {
      where: `${type.name}.${key}`,
      types: types.filter((each) => !isValueObject(each)),
      element: typed?.typeFunction?.({ newObject: {}, object: {}, property: key }),
      typeOptions: typed?.options,
      ruled: keywordsOf(
        constraints.filter((rule) => !rule.each),
        this.direction,
      ),
      ruledEach: keywordsOf(
        constraints.filter((rule) => rule.each),
        this.direction,
      ),
      each: [...constraints, ...nesting].some((rule) => rule.each),
      nested: nesting.length > 0,
      choices: api?.choices,
      notes,
      overlay: Object.assign({}, ...descriptions.map((rule) => rule.constraints[0])),
    };
  }
}

function isRequired({ rules, api, initial }: Declaration): boolean {
  if (initial[0] !== undefined || rules.some(isCondition)) return false;
  const constraints = rules.filter(isConstraint);
  if (constraints.length > 0) {
    return constraints.some((rule) => !rule.validateIf && !PASS_MISSING.includes(rule.name));
  }
  if (api) return api.required !== false;
  return rules.length > 0 && !rules.some((rule) => rule.type === ValidationTypes.WHITELIST);
}

/** A class such as `Decimal` or `ObjectId`, whose fields say nothing of its JSON. */
function isValueObject(type: unknown): boolean {
  if (!isDto(type) || typeof type.prototype.toJSON !== 'function') return false;
  return rulesOf(type).length + apiPropertiesOf(type).size + transformedKeys(type).length === 0;
}

function isComputed(type: Type, key: string): boolean {
  const descriptor = lineageOf(type)
    .map((owner) => Object.getOwnPropertyDescriptor(owner.prototype, key))
    .findLast(Boolean);
  return descriptor !== undefined && !descriptor.set;
}

function allowsNull({ types }: Shape): boolean {
  return types.length === 0 || types.includes('null');
}

function allowsEmptyText(shape: Shape, constraints: readonly Constraint[]): boolean {
  if (shape.kind !== 'json' || (shape.types.length > 0 && !shape.types.includes('string')))
    return false;
  const findings = new Findings();
  shape.check?.('', findings);
  return !findings.hasFault() && !constraints.some((constraint) => constraint.refusesAlways(''));
}

function checkName(name: string, where: string): void {
  if (name in Object.prototype) {
    throw new Error(`${where} has a name that every object inherits. Give it another.`);
  }
}
