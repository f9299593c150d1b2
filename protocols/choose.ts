import { invalid, show, unknownName } from '../runtime/errors.js';
import type { ProtocolChoice } from '../runtime/transaction/protocol.js';
import { REGISTRY } from './registry.js';

/** Reads `name[:deadlock policy]`. Anything else is refused, with the valid choices. */
export function chooseProtocol(text: string): ProtocolChoice {
  if (typeof text !== 'string') throw invalid(`protocol is a name, not ${show(text)}`);
  const [name, ...options] = text.split(':');
  const protocol = REGISTRY.find((entry) => entry.name === name);
  if (!protocol)
    throw unknownName(
      'protocol',
      name,
      REGISTRY.map((entry) => entry.name),
    );
  const policies = protocol.deadlockPolicies;
  const policy = options.length > 0 ? options.join(':') : policies[0];
  if (options.length > 0 && !policies.includes(policy)) {
    throw unknownName(`deadlock policy for ${name}:`, policy, policies);
  }
  return { module: new URL(protocol.module, import.meta.url).href, settings: { policy } };
}
