/** The buffer is prefilled with 9, to expose bytes that the read skips. */
export function readContent(medium, offsetBytes, bytes) {
  const content = Buffer.alloc(bytes, 9);
  medium.read(offsetBytes, content);
  return content;
}
