import { safely } from '../../base/hook.js'
import { shared } from '../../base/shared.js'
import { Session, zoneNamed } from '../postgres/session.js'
import { activeQueryOf, type Client, EXECUTION, type Pool } from './internals.js'

interface Origin {
  pool: Pool | undefined
  /** `null` until the server has said it. */
  timeZone: string | null
  /** As it was given. When pg logs in, it replaces a function with what that returned. */
  password: unknown
  /** The client had logged in when it was first seen. */
  late: boolean
  readonly session: Session
}

const origins = shared('pg.origins', () => new WeakMap<Client, Origin>())

/**
 * What a client does not keep itself: its pool, its settings, and the zone that the server reports. The
 * last two are only heard in full if this is first called before the client connects.
 */
export function originOf(client: Client, pool?: Pool): Origin {
  const known = origins.get(client)
  const origin = known ?? {
    pool,
    timeZone: null,
    password: client.password,
    late: client._connected,
    session: new Session(client._connected),
  }
  origin.pool ??= pool
  if (known) return known
  origins.set(client, origin)
  // Before pg's own listener, while the statement that has succeeded is still the active one.
  const ready = (message?: { status?: string }) => {
    const query = activeQueryOf(client)
    origin.session.ready(message?.status, query, query?.[EXECUTION]?.text.configures)
  }
  const told = ({ parameterName, parameterValue = '' }: Record<string, string>) => {
    if (parameterName === 'TimeZone') origin.timeZone = zoneNamed(parameterValue)
  }
  client.connection
    ?.prependListener('readyForQuery', safely(ready))
    .on('parameterStatus', safely(told))
  return origin
}
