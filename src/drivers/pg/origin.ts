import { shared } from '../../core/shared.js'
import type { Client, Pool } from './internals.js'
import { Session } from './session.js'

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
    session: new Session(client),
  }
  origin.pool ??= pool
  if (known) return known
  origins.set(client, origin)
  client.connection?.on('parameterStatus', ({ parameterName, parameterValue }) => {
    if (parameterName !== 'TimeZone') return
    // In PostgreSQL, an offset such as +02:00 counts westwards.
    origin.timeZone = /^[a-z]/i.test(parameterValue) ? parameterValue : null
  })
  return origin
}
