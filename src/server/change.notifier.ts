import { unescape } from 'node:querystring';
import { hasScopes } from '../auth/mcp-auth.js';
import type { JsonObject } from '../protocol/json.js';
import { andThen } from '../protocol/maybe-promise.js';
import type { Catalog } from '../registry/catalog.js';
import type { Entry } from '../registry/entry.js';
import type { ListName } from '../store/signal.js';
import type { AccessPolicy } from './access.policy.js';
import type { Call } from './call.js';
import type { Messenger } from './messenger.js';
import { inBackground, type SignalBus } from './signal.bus.js';

export const LIST_NAMES: readonly ListName[] = ['tools', 'resources', 'prompts'];

const LIST_OF: Partial<Record<Entry['kind'], ListName>> = {
  tool: 'tools',
  resource: 'resources',
  template: 'resources',
  prompt: 'prompts',
};

/** A client that wants to hear of changes, on the channel of `call` and as its caller. */
export interface Listener {
  readonly call: Call;
  readonly lists: readonly ListName[];
  readonly meta?: JsonObject;
  watched(): Iterable<string>;
  /** Ends its stream in good order. */
  end(): void;
}

/** Tells listeners of the changes that they asked for and may see, once for each tick. */
export class ChangeNotifier {
  private readonly listeners = new Set<Listener>();
  private changed = new Set<Entry>();
  private updated = new Set<string>();

  constructor(
    private readonly catalog: Catalog,
    private readonly access: AccessPolicy,
    private readonly messenger: Messenger,
    private readonly signals: SignalBus,
  ) {}

  /** Call once the declared entries are in: their arrival is no news. */
  start(): void {
    this.catalog.changes.subscribe((entry) => this.schedule(() => this.changed.add(entry)));
    this.signals.on('resource-updated', ({ uri }) => this.tellUpdated(uri));
    this.signals.on('signals-missed', () => this.listeners.forEach((each) => this.tellAll(each)));
    this.signals.on('list-changed', ({ list, audiences }) => {
      for (const listener of this.listenersOf(list)) {
        const concerned = audiences.some((scopes) => hasScopes(listener.call.auth, scopes));
        if (concerned) this.tell(listener, `notifications/${list}/list_changed`);
      }
    });
  }

  /** Gives the function that removes the listener again. */
  add(listener: Listener): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** A handshake client hears of every list, and of the resources that its session names. */
  addSession(call: Call, end: () => void): () => void {
    const watched = (): string[] => call.session?.subscriptions ?? [];
    return this.add({ call, lists: LIST_NAMES, watched, end });
  }

  announceUpdate(uri: string): void {
    this.schedule(() => this.updated.add(uri));
  }

  /** For a session that may have missed something: everything may have changed. */
  resync(call: Call): void {
    this.tellAll({ call, lists: LIST_NAMES, watched: () => call.session?.subscriptions ?? [] });
  }

  /** Ends the streams of one connection, or all of them. */
  endAll(group?: object): void {
    for (const listener of this.listeners) {
      if (!group || listener.call.channel.group === group) listener.end();
    }
  }

  private schedule(note: () => void): void {
    if (this.changed.size + this.updated.size === 0) {
      queueMicrotask(() => inBackground('Announcing changes', () => this.flush()));
    }
    note();
  }

  private flush(): void {
    const { changed, updated } = this;
    this.changed = new Set();
    this.updated = new Set();
    for (const list of LIST_NAMES) {
      const entries = [...changed].filter((entry) => LIST_OF[entry.kind] === list);
      if (entries.length > 0) this.tellChanged(list, entries);
    }
    for (const uri of updated) {
      inBackground('Announcing an update', () =>
        this.signals.publish({ type: 'resource-updated', uri }),
      );
    }
  }

  private tellChanged(list: ListName, entries: Entry[]): void {
    const method = `notifications/${list}/list_changed`;
    const forAll = entries.some((entry) => !this.access.isRestricted(entry));
    const tellIfSeen = async (listener: Listener): Promise<void> => {
      for (const entry of entries) {
        if (await this.access.canSee(listener.call, entry)) return this.tell(listener, method);
      }
    };
    for (const listener of this.listenersOf(list)) {
      if (forAll) this.tell(listener, method);
      else inBackground('Announcing a change', () => tellIfSeen(listener));
    }
    const audiences = [
      ...new Map(entries.map(({ scopes }) => [scopes.join(' '), scopes])).values(),
    ];
    inBackground('Announcing a change', () =>
      this.signals.broadcast({ type: 'list-changed', list, audiences }),
    );
  }

  private tellUpdated(uri: string): void {
    const entry = this.catalog.locate(uri)?.entry;
    // A client expands a template to `a%40b`, where the application is likely to write `a@b`.
    const plain = unescape(uri);
    const isSame = (other: string): boolean =>
      other === uri ||
      ((other.includes('%') ? unescape(other) : other) === plain &&
        this.catalog.locate(other)?.entry === entry);
    for (const listener of this.listeners) {
      const watched = [...listener.watched()].filter(isSame);
      if (watched.length === 0) continue;
      void andThen(!entry || this.access.canSee(listener.call, entry), (seen) => {
        for (const each of seen ? watched : [])
          this.tell(listener, 'notifications/resources/updated', { uri: each });
      });
    }
  }

  private tellAll(listener: Omit<Listener, 'end'>): void {
    for (const list of listener.lists) this.tell(listener, `notifications/${list}/list_changed`);
    for (const uri of listener.watched())
      this.tell(listener, 'notifications/resources/updated', { uri });
  }

  private listenersOf(list: ListName): Listener[] {
    return [...this.listeners].filter((listener) => listener.lists.includes(list));
  }

  private tell(
    { call, meta }: Pick<Listener, 'call' | 'meta'>,
    method: string,
    params?: JsonObject,
  ): void {
    const subject = `${method} ${params?.uri ?? ''}`;
    const all = meta ? { ...params, _meta: { ...meta } } : params;
    this.messenger.announce(call, subject, method, all);
  }
}
