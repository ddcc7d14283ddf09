// What must reach neither a span nor the store.
export const REDACTED = 'REDACTED';

const SECRET_NAME =
  /(token|secret|password(_?hash)?|authorization|(api|private)[-_]?key|signature|cookies?|credentials?|requestState|^jwt|^tokens)$/i;

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** What the request's Authorization header has after its scheme. */
export function tokenOf(request: object): string | undefined {
  const { headers } = request as { headers?: { authorization?: string } };
  return headers?.authorization?.split(' ').at(-1);
}

/** A URI without its user and password, or the values of query parameters that name a secret. */
export function withoutCredentials(uri: string): string {
  return uri
    .replace(/^([^/]*\/\/)[^/?#]*@/, `$1${REDACTED}@`)
    .replace(/([?&#])([^?&#=]*)=[^&#]*/g, (pair, mark: string, name: string) =>
      isSecretName(name) ? `${mark}${name}=${REDACTED}` : pair,
    );
}
