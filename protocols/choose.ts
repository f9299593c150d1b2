import { invalid, oneOf, show, unknownName } from '../runtime/errors.js';
import type { ProtocolChoice } from '../runtime/transaction/protocol.js';
import {
  AID_SETTINGS,
  POLICY_SETTINGS,
  REGISTRY,
  type Registration,
  type Setting,
} from './registry.js';

/** The protocol that `name[:…]` names. */
export function registrationOf(text: string): Registration {
  if (typeof text !== 'string') throw invalid(`protocol is a name, not ${show(text)}`);
  const [name] = text.split(':');
  const names = REGISTRY.map((entry) => entry.name);
  return REGISTRY[names.indexOf(oneOf('protocol', name, names))];
}

/** Reads `name[:deadlock policy][:setting=value]…`. Anything else is refused, with the choices. */
export function chooseProtocol(text: string): ProtocolChoice {
  const protocol = registrationOf(text);
  const options = text.split(':').slice(1);
  const policy = choosePolicy(protocol, options[0]?.includes('=') ? undefined : options.shift());
  const known = { ...protocol.settings, ...POLICY_SETTINGS[policy], ...AID_SETTINGS };
  const settings: Record<string, string | number> = { policy };
  for (const [name, setting] of Object.entries(known)) settings[name] = setting.default;
  for (const option of options) {
    const [name, ...value] = option.split('=');
    if (!Object.hasOwn(known, name)) {
      throw unknownName(`setting for ${protocol.name}:`, name, Object.keys(known));
    }
    settings[name] = parseSetting(name, known[name], value.join('='));
  }
  return { module: new URL(protocol.module, import.meta.url).href, settings };
}

function choosePolicy({ name, deadlockPolicies }: Registration, given: string | undefined): string {
  if (given === undefined) return deadlockPolicies[0] ?? '';
  if (deadlockPolicies.includes(given)) return given;
  if (deadlockPolicies.length > 0) {
    throw unknownName(`deadlock policy for ${name}:`, given, deadlockPolicies);
  }
  const takers = REGISTRY.filter((other) => other.deadlockPolicies.includes(given));
  const elsewhere = takers.map((other) => `, ${other.name}:${given}`).join('');
  throw invalid(
    `${name} takes no deadlock policy, so no ${show(given)}; choose from ${name}${elsewhere}`,
  );
}

function parseSetting(name: string, setting: Setting, text: string): string | number {
  const { choices = [], whole } = setting;
  if (typeof setting.default === 'string' || choices.includes(text))
    return oneOf(`value for ${name}:`, text, choices);
  const number = Number(text);
  if (number > 0 && (!whole || Number.isInteger(number))) return number;
  const kinds = [`a positive ${whole ? 'whole ' : ''}number`, ...choices];
  throw invalid(`${name} is ${kinds.join(' or ')}, not ${show(text)}`);
}
