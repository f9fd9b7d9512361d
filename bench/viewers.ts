// The console's viewers, in a process of their own, so that their CPU is not counted as the application's.
process.on('disconnect', () => process.exit())
process.on('message', async ({ url, viewers }: { url: string; viewers: number }) => {
  const ask = async () => (await fetch(url, { headers: { authorization: 'Bearer t' } })).text()
  const [text] = await Promise.all(Array.from({ length: viewers }, ask))
  const { counts, members } = JSON.parse(text)
  process.send({ bytes: Buffer.byteLength(text), counts, members })
})
