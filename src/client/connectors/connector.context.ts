import type { Subject } from 'rxjs';
import type { BearerToken } from '../client.options.js';
import type { ClientSettings } from '../client.settings.js';

/** What a client shares with its connector. */
export interface ConnectorContext {
  readonly settings: ClientSettings;
  readonly stderr: Subject<string>;
  token: BearerToken | undefined;
  pid?: number;
}
