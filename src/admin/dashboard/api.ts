import { useEffect, useState } from 'preact/hooks'
import type { Glance } from '../answers.js'

export type View = Glance & {
  now: number
  readOnly: boolean
  showValues: boolean
  allowAnalyze: boolean
  history: boolean
}

const TOKEN = 'sql-monitor.token'
const base = `${location.pathname.replace(/\/+$/, '')}/api/`

export class SignedOut extends Error {}

/** The admin answered, and said what is wrong. */
export class Refused extends Error {}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null
export const setToken = (token: string) => sessionStorage.setItem(TOKEN, token)
export const forgetToken = () => sessionStorage.removeItem(TOKEN)

/** A link may carry the token after `#`, which no server or proxy sees. */
export function takeTokenFromLink(): boolean {
  if (!location.hash.startsWith('#token=')) return false
  setToken(decodeURIComponent(location.hash.slice('#token='.length)))
  history.replaceState(null, '', location.pathname + location.search)
  return true
}

export const request = async <Reply>(path: string, method = 'GET'): Promise<Reply> =>
  (await exchange<Reply>(path, method)).body

export async function exchange<Reply>(path: string, method: string) {
  const token = sessionStorage.getItem(TOKEN)
  if (token && !/^[!-~]+$/.test(token)) throw new SignedOut()
  const response = await fetch(base + path, {
    method,
    headers: token ? { authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(path.startsWith('overview') ? 5000 : 70_000),
  })
  if (response.status === 401) throw new SignedOut()
  const body = await response.json()
  if (!response.ok && !body.outcome) throw new Refused(body.error)
  const without = response.headers.get('x-sql-monitor-without')?.split(', ') ?? []
  return { body: body as Reply, without: without.map(decodeURIComponent) }
}

interface Polled<Data> {
  data?: Data
  /** When `data` came, by `performance.now()`. */
  at: number
  error?: unknown
}

/** Loads now, and again `everyMs` after each answer, until `key` changes. The last data is kept. */
export function usePoll<Data>(
  key: unknown,
  everyMs: number,
  load: () => Promise<Data>,
): Polled<Data> {
  const [state, setState] = useState<Polled<Data>>({ at: 0 })
  useEffect(() => {
    let active = true
    let timer: number | undefined
    const poll = async () => {
      try {
        const data = await load()
        if (active) setState({ data, at: performance.now() })
      } catch (error) {
        if (active) setState((last) => ({ ...last, error }))
        if (error instanceof SignedOut) return
      }
      if (active) timer = window.setTimeout(poll, everyMs)
    }
    poll()
    return () => {
      active = false
      clearTimeout(timer)
    }
  }, [key])
  return state
}

export interface Read<Data> {
  data: Data | undefined
  /** The members whose part is missing. */
  without: string[]
  /** Why there is no data, or no new data. */
  problem: string | undefined
}

/** Keeps reading one route. With `keep`, the last data stays while that of a new path loads. */
export function useRead<Data>(
  path: string,
  everyMs: number,
  { keep = false, again = 0 } = {},
): Read<Data> {
  const { data, error } = usePoll(path + again, everyMs, async () => ({
    path,
    ...(await exchange<Data>(path, 'GET')),
  }))
  const current = data?.path === path || (keep && !error) ? data : undefined
  const problem = error instanceof Refused ? error.message : 'The process does not answer.'
  return {
    data: current?.body,
    without: current?.without ?? [],
    problem: error ? problem : undefined,
  }
}
