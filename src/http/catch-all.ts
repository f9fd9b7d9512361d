// Splits a route that takes many pages into what the framework knows, and the rest of the path.
import type { Clues } from './clues.js'
import { commonSpelling, pathIn } from './patterns.js'

/** The end of such a pattern, as each router spells it. */
const CATCH_ALL = new RegExp(
  `(?:${[
    /\/?\*\w*/, // *, /*rest
    /\/?\{\/?\*\w+\}/, // /{*rest}, {/*rest}
    /\/?:\w+[*+]/, // /:rest*
    /\/(?::\w+)?[({]?\.[*+][)}]?[?/]?/, // /:rest(.*), /:rest{.+}, and the regular expression /.*/
    /\/\[+\.\.\.[^\]]+\]+/, // /[...rest], /[[...rest]]
    /\/(?::trpc|\[trpc\])|(?<=\/trpc)\/(?::\w+|\[\w+\])/, // tRPC's one parameter for all procedures
  ]
    .map(({ source }) => source)
    .join('|')})$`,
)
const TRPC = /\/trpc\/|[:[]trpc\]?$/
const BATCH = /[?&]batch=1(?:&|$)/

/** A request whose route is known only up to `prefix`, such as `/api`. */
export interface Unnamed {
  readonly method: string
  readonly prefix: string
  readonly rest: readonly string[]
  /** It is a call of tRPC. */
  readonly trpc: boolean
}

/** `undefined` if the route's pattern says all that can be said. */
export function unnamedIn(route: string, clues: Clues): Unnamed | undefined {
  const { method, url } = clues
  // tRPC's adapter for Fastify calls its parameter `path`, under any prefix.
  const at = route.search(route.endsWith('/:path') && BATCH.test(url) ? /\/:path$/ : CATCH_ALL)
  if (at < 0) return undefined
  const prefix = route.slice(route.indexOf(' ') + 1, at)
  const path = clues.routedPath?.() ?? pathIn(url)
  const rest = restOf(path, prefix)
  const trpc = TRPC.test(route) || TRPC.test(path) || BATCH.test(url)
  return rest && { method, prefix, rest, trpc }
}

/** The parts of a path that follow `prefix`. `undefined` if a rewrite has left no trace of that. */
function restOf(path: string, prefix: string): string[] | undefined {
  const parts = path.split('/').filter(Boolean)
  const known = commonSpelling(prefix).toLowerCase().split('/').filter(Boolean)
  // A base path that the router does not know of may come first.
  for (let start = 0; start + known.length <= parts.length; start++) {
    const fits = (part: string, at: number) =>
      part.includes(':') || part === parts[start + at]?.toLowerCase()
    if (known.every(fits)) return parts.slice(start + known.length)
  }
  return undefined
}
