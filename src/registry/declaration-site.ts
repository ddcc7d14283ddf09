import { isPromise } from '../protocol/maybe-promise.js';

/** The file and line from which `callee` was called, through source maps where they are on. */
export function declarationSite(callee: (...args: never[]) => unknown): string | undefined {
  const holder: { stack?: string } = {};
  Error.captureStackTrace(holder, callee);
  const frame = holder.stack?.split('\n')[1] ?? '';
  return /(?:\(|at )(?:file:\/\/)?([^(]+:\d+):\d+\)?$/.exec(frame)?.[1];
}

/** Runs `declare`, and says in any error whose declaration is at fault. */
export function declaring<Result>(origin: string, declare: () => Result): Result {
  const blame = (cause: unknown): never => {
    throw new Error(`${origin}: ${(cause as Error).message}`, { cause });
  };
  try {
    const result = declare();
    return isPromise(result) ? (result.catch(blame) as Result) : result;
  } catch (cause) {
    return blame(cause);
  }
}
