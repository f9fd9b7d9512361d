// Which parts of a path may stand in a route's name. Anything else may be a token or an address.

const MAX_LENGTH = 40
const MAX_WORD_LENGTH = 20
/** Such as `css`, `dl` and `trpc`. One to a segment may be hard to say. */
const MAX_ABBREVIATION = 5
const VERSION = /^(?:v\d{1,2}|oauth2)$/
const API_VERSION = /^v\d{1,2}(?:p\d)?(?:alpha|beta)\d?$/
/** `orders`, `Orders`, `getUserById`, `exportCSV` or `API`. */
const CASED = /^(?:[a-z]*(?:[A-Z][a-z]+)*(?:[A-Z]{2,4})?|[A-Z]+|OAuth)$/

/**
 * Words in one of the usual spellings, such as `order-items`, `post.byId` or `.well-known`.
 * `inCode` also lets `exportPdfReport` pass.
 */
export function isWord(segment: string, inCode = false): boolean {
  if (VERSION.test(segment)) return true
  const parts = segment.split(/[_.-]/)
  if (segment.length > MAX_LENGTH || !parts.every((each) => CASED.test(each))) return false
  const words = segment.match(/[A-Z]{2,}|[A-Za-z][a-z]*/g) ?? []
  const odd = words.filter((each) => !canBeSaid(each))
  // Both a file's name and its ending may be odd. Random capitals make many short words, and so allow none.
  const isChoppy = words.length > 2 && !inCode
  const allowed = isChoppy && /[A-Z]/.test(segment) ? 0 : segment.split('.', 2).length
  return odd.length <= allowed && odd.every((each) => each.length <= MAX_ABBREVIATION)
}

/** A procedure or a service, such as `s3.exportPdfReport` or `shop.v1beta1.Orders`. Each part may have one small number. */
export const isCodeName = (name: string): boolean =>
  name
    .split('.')
    .every(
      (part) =>
        API_VERSION.test(part) ||
        (/^[A-Za-z_]/.test(part) && isWord(part.replace(/[A-Z]?\d{1,2}/, ''), true)),
    )

/** Three words or more, as a title has, and few names in code do. */
export const isSlug = (word: string): boolean => /[^_-][_-][^_-]+[_-][^_-]/.test(word)

/** Random letters have few vowels, long runs of consonants, and more of the rare ones. */
function canBeSaid(word: string): boolean {
  const sounds = word
    .toLowerCase()
    .replace(/s$/, '')
    .replace(/t?ch|[gpstw]h|ng|ck|zz/g, 'c')
  const count = (letters: RegExp) => sounds.match(letters)?.length ?? 0
  return (
    word.length <= MAX_WORD_LENGTH &&
    count(/[aeiouy]/g) >= Math.max(1, sounds.length > 10 ? sounds.length / 4 : 0) &&
    count(/[jqxz]/g) <= 2 &&
    !/[^aeiouy]{5}/.test(sounds)
  )
}

/** A router may also be mounted at `2fa`, `i18n`, `v1.2` or `2024-10`. */
export function isMountName(segment: string): boolean {
  if (/^(?:v\d{1,2}(?:\.\d{1,2}){1,2}|20\d\d(?:-\d\d){1,2})$/.test(segment)) return true
  const [before = '', after = '', ...more] = segment.split(/\d{1,2}/)
  return more.length === 0 && /^[a-z_-]+$/.test(before + after) && isWord(before) && isWord(after)
}
