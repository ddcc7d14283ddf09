// DTOs written for query strings parse text in their `@Transform`: `value === 'true'`, or
// `value.split(',')`. The schema shows what comes out, so a client sends that, and the transform
// would throw on it or turn it around. Such a transform is found at boot, by trying it.
import { TransformationType } from 'class-transformer';
import { isJsonObject } from '../../protocol/json.js';
import { isPromise, nothing } from '../../protocol/maybe-promise.js';
import type { Shape, TextForm } from './dto.model.js';
import type { Transform } from './transformer.metadata.js';

export function findTextForm(
  transforms: readonly Transform[],
  key: string,
  { types }: Shape,
): TextForm | undefined {
  if (transforms.length === 0) return undefined;
  const probe = (value: unknown): unknown => tryTransforms(transforms, key, value);
  const readsAs = (fits: (value: unknown) => boolean, value: unknown, text: string): boolean =>
    !fits(probe(value)) && fits(probe(text));
  const isPair = (value: unknown): boolean => Array.isArray(value) && value.length === 2;

  if (types.includes('boolean')) {
    const keeps = (yes: unknown, no: unknown): boolean =>
      probe(yes) === true && probe(no) === false;
    return keeps('true', 'false') && !keeps(true, false) ? 'json' : undefined;
  }
  if (types.includes('array')) {
    if (readsAs(isPair, ['1', '2'], '1,2')) return 'commas';
    return readsAs(isPair, ['1', '2'], '["1","2"]') ? 'json' : undefined;
  }
  if (types.includes('object')) return readsAs(isJsonObject, {}, '{}') ? 'json' : undefined;
  const isNumeric = types.includes('number') || types.includes('integer');
  return isNumeric && readsAs(Number.isFinite, 1, '1') ? 'json' : undefined;
}

function tryTransforms(transforms: readonly Transform[], key: string, given: unknown): unknown {
  const details = {
    key,
    obj: { [key]: given },
    type: TransformationType.PLAIN_TO_CLASS,
    options: {},
  };
  try {
    const outcome = transforms.reduce((value, apply) => apply({ ...details, value }), given);
    if (isPromise(outcome)) outcome.then(nothing, nothing);
    return outcome;
  } catch {
    return undefined;
  }
}
