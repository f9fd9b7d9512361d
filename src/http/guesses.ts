// Names the part of a path that no framework has a pattern for.
import { shared } from '../base/shared.js'
import type { Unnamed } from './catch-all.js'
import { KnownNames } from './known-names.js'
import { decoded, UNMATCHED } from './patterns.js'
import { isCodeName, isSlug, isWord } from './words.js'

const MAX_DEPTH = 10
const MAX_BATCH_LENGTH = 150
/** How many different words may follow one path, by what they seem to be. */
const LIMITS = { slugs: 5, members: 10, pages: 30, batches: 30, resources: 100, procedures: 4000 }
const API = /\/(?:api|rest|rpc|_?actions|v\d+)$/i
const COLLECTION = /(?:[^s]s(?<!settings)|\/blog|\/wiki)$/i
const GRPC = /(?:^|\/)[\w.]+\.[A-Z]\w*\/[A-Z]\w*$/
/** SvelteKit and React Router fetch a page's data from its path with such an ending. */
const PAGE_DATA = /^(?:__data\.json|_(?:root)?\.data)$|\.data$/

export interface Outcome {
  /** A framework has routed the request, and found no more than the prefix. */
  readonly routed: boolean
  readonly ranSql: boolean
  readonly status: number | undefined
}

type Keeps = (parent: string, word: string, limit: number) => boolean

const byMonitor = shared('guesses', () => new WeakMap<object, Guesses>())

/** The guessed routes of one monitor. */
export class Guesses {
  readonly #withSql = new KnownNames(4000)
  /** Apart, so that a scanner cannot use up the places of the routes that matter. */
  readonly #others = new KnownNames(150)

  static of(monitor: object): Guesses {
    const guesses = byMonitor.get(monitor) ?? new Guesses()
    byMonitor.set(monitor, guesses)
    return guesses
  }

  /** The route of a request that is still running, or that is left out. It teaches nothing. */
  peek(request: Unnamed): string {
    return this.#route(request, this.#withSql, false)
  }

  /** The route of a request that is over. */
  settle(request: Unnamed, { routed, ranSql, status = 200 }: Outcome): string {
    const { method, prefix } = request
    if (ranSql && status !== 404) {
      const route = this.#route(request, this.#withSql, true)
      this.#withSql.add(route)
      return route
    }
    if (status === 404 && !ranSql) return UNMATCHED
    if (status === 404 && routed) {
      // The SQL may be a session's, in middleware. It sought a row only if the route has answered before.
      const route = this.peek(request)
      return this.#withSql.has(route) ? route : UNMATCHED
    }
    // Middleware that turns requests away, or answers preflights, would give each route a double.
    if (routed && prefix === '' && (status >= 400 || method === 'OPTIONS')) return UNMATCHED
    return this.#route(request, this.#others, true)
  }

  #route(request: Unnamed, names: KnownNames, learn: boolean): string {
    const keeps: Keeps = (parent, word, limit) =>
      this.#withSql.keeps(parent, word) ??
      names.keeps(parent, word) ??
      names.admits(parent, word, limit, learn)
    return `${request.method} ${pathOf(request, keeps) || '/'}`
  }
}

function pathOf({ method, prefix, rest, trpc }: Unnamed, keeps: Keeps): string {
  const grpc = method === 'POST' && GRPC.test(rest.slice(-2).join('/'))
  let path = prefix
  for (const [at, encoded] of rest.entries()) {
    if (at === MAX_DEPTH) return `${path}/:rest*`
    const isLast = at === rest.length - 1
    const part = decoded(encoded)
    if ((trpc && isLast) || (grpc && at >= rest.length - 2)) {
      path += `/${proceduresIn(part, path, keeps)}`
      continue
    }
    const word = isLast ? part.replace(PAGE_DATA, '') : part
    if (word === '') break
    const isCommand = isLast && method === 'POST'
    path += isWord(word) && keeps(path, word, limitOf(path, word, isCommand)) ? `/${word}` : '/:id'
  }
  return path
}

function limitOf(parent: string, word: string, isCommand: boolean): number {
  if (API.test(parent)) return LIMITS.resources
  // A command may read like a slug: POST /auth/send-verification-email.
  if (isCommand) return LIMITS.pages
  if (isSlug(word)) return LIMITS.slugs
  return COLLECTION.test(parent) ? LIMITS.members : LIMITS.pages
}

/** A batch has each of its procedures once, in order. */
function proceduresIn(part: string, parent: string, keeps: Keeps): string {
  const names = [...new Set(part.split(','))].sort()
  const all = names.join()
  const isSafe = all.length <= MAX_BATCH_LENGTH && names.every(isCodeName)
  if (names.length > 1) return isSafe && keeps(parent, all, LIMITS.batches) ? all : '(batch)'
  return isSafe && keeps(parent, all, LIMITS.procedures) ? all : ':id'
}
