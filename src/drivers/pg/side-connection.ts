import { codeOf, unsupported } from '../../core/errors.js'
import { ignore } from '../wrap.js'
import { type Client, configOf, type Pool, queryOneStatement } from './internals.js'
import { originOf } from './origin.js'
import { isTunnelled, lostTunnel, socketFactoryOf } from './route.js'

export type Row = Record<string, string | null>
export type Ask = (text: string, values?: unknown[]) => Promise<Row[]>
export type Side = <Result>(
  signal: AbortSignal,
  /** `client` is for the pool's `onConnect`. */
  use: (ask: Ask, client: Client) => Promise<Result>,
) => Promise<Result>

// The application may have installed type parsers of its own.
const AS_TEXT = { getTypeParser: () => (text: string) => text }
const INVALID_PASSWORD = '28P01'
const STALE_PASSWORD =
  'the server no longer takes this client’s password; if a function gives it, watch the client before it connects'

/** Opens short-lived connections beside the pool, which no tap observes. It keeps no client alive. */
export function sideOf(client: Client, pool: Pool | undefined): Side {
  const origin = originOf(client)
  const password = [pool?.options.password, origin.password].find(
    (each) => typeof each === 'function',
  )
  const stream = socketFactoryOf(client, pool)
  const config = { ...configOf(client), stream, ...(password !== undefined && { password }) }
  return opener(client.constructor as new (config: object) => Client, config, {
    tunnel: !stream && isTunnelled(client),
    password: !pool && origin.late,
  })
}

/** `lost` says what the client had, or may have had, that `config` lacks. */
const opener =
  (
    ClientClass: new (config: object) => Client,
    config: object,
    lost: { tunnel: boolean; password: boolean },
  ): Side =>
  async (signal, use) => {
    const side = new ClientClass(config)
    // A subclass may bring the tunnel itself.
    if (lost.tunnel && (!isTunnelled(side) || side.connection.stream.bytesWritten > 0))
      throw lostTunnel()
    const destroy = () => side.connection.stream.destroy()
    side.on('error', ignore)
    signal.addEventListener('abort', destroy)
    try {
      await side.connect().catch((error) => {
        throw lost.password && codeOf(error) === INVALID_PASSWORD
          ? unsupported(STALE_PASSWORD)
          : error
      })
      return await use(
        (text, values = []) =>
          queryOneStatement(side, { text, values, types: AS_TEXT }) as Promise<Row[]>,
        side,
      )
    } finally {
      signal.removeEventListener('abort', destroy)
      side.end(ignore)
    }
  }
