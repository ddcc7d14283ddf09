import { hasScopes } from '../../auth/mcp-auth.js';
import { quote } from '../../protocol/json.js';
import type { Binding, Callable } from '../../registry/entry.js';
import { ArcpError } from '../wire/arcp.error.js';

export interface AgentEntry extends Callable, Binding {
  readonly version: string;
  readonly isDefault: boolean;
  readonly scopes: readonly string[];
  /** Its input has no schema, and reaches it as it was sent. */
  readonly unchecked: boolean;
}

/** The application's agents. To a caller without an agent's scopes, that agent does not exist. */
export class AgentCatalog {
  /** Each name's versions, the default first. */
  private readonly agents = new Map<string, AgentEntry[]>();

  add(agent: AgentEntry): void {
    const { name, version } = agent;
    if (typeof name !== 'string' || !/^[a-z\d][a-z\d._-]*$/.test(name)) {
      throw new Error(`${quote(name)} cannot name an agent. Use a-z, 0-9, ".", "_" and "-".`);
    }
    if (typeof version !== 'string' || !/^[\w.+-]+$/.test(version)) {
      throw new Error(
        `${quote(version)} is not a version. Use letters, digits, ".", "+", "_" and "-".`,
      );
    }
    const others = this.agents.get(name) ?? [];
    for (const other of others) {
      if (other.version === version) {
        throw new Error(
          `${other.origin} is "${name}@${version}" too. Give one a different version.`,
        );
      }
      if (other.isDefault && agent.isDefault) {
        throw new Error(`${other.origin} is the default "${name}" too. Mark only one.`);
      }
    }
    this.agents.set(name, [...others, agent].sort(byPreference));
  }

  /** @param reference `name`, or `name@version`. */
  resolve(reference: string, scopes: readonly string[]): AgentEntry {
    const [name = '', ...rest] = reference.split('@');
    const versions = this.versionsOf(name, scopes);
    const agent = versions.find(({ version }) => rest.length === 0 || version === rest.join('@'));
    if (agent) return agent;
    if (versions.length === 0) {
      throw new ArcpError('AGENT_NOT_AVAILABLE', `There is no agent ${quote(name)}.`);
    }
    const known = versions.map(({ version }) => version).join(', ');
    const message = `There is no agent ${quote(reference)}. Its versions are: ${known}.`;
    throw new ArcpError('AGENT_VERSION_NOT_AVAILABLE', message);
  }

  inventory(scopes: readonly string[]): { name: string; versions: string[]; default: string }[] {
    return [...this.agents.keys()].flatMap((name) => {
      const versions = this.versionsOf(name, scopes).map(({ version }) => version);
      const [preferred] = versions;
      return preferred
        ? { name, versions: versions.sort(compareVersions), default: preferred }
        : [];
    });
  }

  private versionsOf(name: string, held: readonly string[]): AgentEntry[] {
    const versions = this.agents.get(name) ?? [];
    return versions.filter(({ scopes }) => hasScopes({ scopes: held }, scopes));
  }
}

function byPreference(a: AgentEntry, b: AgentEntry): number {
  const rank = ({ isDefault, version }: AgentEntry): number =>
    isDefault ? 0 : /^[^+]*-[a-z]/i.test(version) ? 2 : 1;
  return rank(a) - rank(b) || compareVersions(b.version, a.version);
}

function compareVersions(a: string, b: string): number {
  return a.localeCompare(b, 'en', { numeric: true });
}
