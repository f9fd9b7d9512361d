import { readFileSync } from 'node:fs'

/** JSON starts with an ASCII character, so UTF-16 shows with a byte-order mark or without. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le'
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? 'utf-16be' : 'utf-8'
}

/** The text of a JSON file, as any editor or shell may have saved it. Its errors name the file. */
export function readTextFile(file: string): string {
  let bytes: Buffer
  try {
    bytes = readFileSync(file)
  } catch (error) {
    throw new Error(`${file} cannot be read: ${(error as Error).message}.`)
  }
  try {
    const text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes)
    if (!text.includes('\0')) return text
  } catch {
    // The next line says so.
  }
  throw new Error(`${file} is neither UTF-8 nor UTF-16. Save it as one of those.`)
}
