function answer = simbench_exchange(message)
% Send simbench a message, and wait for its answer. Each is a file, whose first number is its length.
mailbox = getenv('SIMBENCH_MAILBOX');
numbers = simbench_pack(message);
if exist('OCTAVE_VERSION', 'builtin')
    fflush(stdout);
end
file = fopen([mailbox, '/to_python'], 'w');
fwrite(file, [numel(numbers); numbers], 'double');
fclose(file);

started = tic;
file = -1;
while file < 0
    builtin('pause', min(0.0002 + toc(started) / 50, 0.05));
    file = fopen([mailbox, '/to_interpreter'], 'r');
end
numbers = fread(file, Inf, 'double');
fclose(file);
if exist('OCTAVE_VERSION', 'builtin')
    unlink([mailbox, '/to_interpreter']);
else
    delete([mailbox, '/to_interpreter']);
end
answer = simbench_unpack(numbers, 1);
end
